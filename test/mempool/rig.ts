import { createActor, setup } from 'xstate';
import { bindMempool } from '../../actors/mempool/mempool.ts';
import { VirtualClock } from '../../host/sim/clock.ts';
import { MemoryStore } from '../../host/sim/store.ts';
import { sha256Hex } from '../../src/bytes.ts';
import { decodeBatch, encodeBatch } from '../../src/mempool/gossip.ts';
import { decode } from '../../src/proto/codec.ts';
import { SegmentSchema } from '../../src/proto/gen/mempool_pb.ts';

const random = { bytes: (length) => new Uint8Array(length).fill(7) };

export const batchOf = (raws) => encodeBatch(raws, random);

/** What the mempool's rows hold: `m/t/<id>` for each tx that is not struck out, and the keys of the links. */
export function heldIn(rows) {
  const held = [...rows].flatMap(([key, value]) => {
    if (key.startsWith('m/x/')) return rows.has(key.replace('x', 't')) ? [] : [key];
    if (!key.startsWith('m/t/')) return key.startsWith('m/') ? [key] : [];
    const struck = [...(rows.get(key.replace('t', 'x')) ?? [])];
    const left = decode(SegmentSchema, value).txs.filter((_, place) => !struck.includes(place));
    return left.length > 0 ? left.map(({ raw }) => `m/t/${sha256Hex(raw)}`) : [key];
  });
  return held.sort();
}

/** Notes each write, can hold or fail them, and knows which rows a power cut would leave. */
export class WatchedStore extends MemoryStore {
  writes = [];
  synced = new Map();
  beforeWrite = async () => {};

  async write(batch, { sync }) {
    await this.beforeWrite();
    this.writes.push({ batch, sync });
    await super.write(batch);
    if (sync) this.synced = new Map(this.rows);
  }

  afterPowerCut() {
    const store = new WatchedStore();
    for (const [key, value] of this.synced) store.rows.set(key, value);
    store.synced = this.synced;
    return store;
  }

  mempoolKeys() {
    return heldIn(this.rows);
  }
}

/** The real mempool actor under a parent, on a virtual clock, with a network that only takes notes. */
export function startMempool({
  chain,
  txs,
  config = {},
  store = new WatchedStore(),
  clock = new VirtualClock(),
}) {
  const network = {
    peerIds: ['peer'],
    recipients: undefined,
    /** The ids in each batch that was published. */
    batches: [],
    validate: undefined,
    peers: () => network.peerIds,
    publish: async (_, data) => {
      network.batches.push(decodeBatch(data, chain.params.maxTxBytes).map((raw) => sha256Hex(raw)));
      return network.recipients ?? network.peerIds.length;
    },
    subscribe: (_, validate) => {
      network.validate = validate;
      return () => {
        network.validate = undefined;
      };
    },
  };
  const counts = [];
  const telemetry = {
    log() {},
    gauge() {},
    count: (name, labels, amount = 1) => counts.push({ name, ...labels, amount }),
  };
  const env = {
    ports: { clock, random, network, store, telemetry },
    chain,
    txs,
    actor: (id) => root.system.get(id),
  };
  const { logic, api, pool } = bindMempool(env, config);
  const halts = [];
  const parent = setup({ actors: { logic } }).createMachine({
    invoke: { src: 'logic', systemId: 'mempool' },
    on: { 'node.halt': { actions: ({ event }) => halts.push(event.cause) } },
  });
  const root = createActor(parent, { clock });
  root.start();
  const actor = root.system.get('mempool');
  return {
    ...{ api, pool, actor, clock, store, network, counts, halts },
    gossip: async (...raws) => (await network.validate(batchOf(raws), 'peer')).verdict,
    /** The ids published since the last call. */
    takePublished: () => network.batches.splice(0).flat(),
    kill: () => root.stop(),
  };
}

export async function openMempool(options) {
  const node = startMempool(options);
  node.actor.send({ type: 'node.synced' });
  await node.clock.advance(0, node.api.isOpen);
  return node;
}
