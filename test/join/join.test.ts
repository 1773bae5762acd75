import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { fromHex, toHex } from '../../src/bytes.ts';
import { createJournal, Journal } from '../../src/chain/journal.ts';
import { verifyChain } from '../../src/chain/verify.ts';
import { Malformed } from '../../src/errors.ts';
import { archiveStart, restoreArchive, writeArchive } from '../../src/join/archive.ts';
import { encodeManifest } from '../../src/join/manifest.ts';
import { answerChunkRequest } from '../../src/join/offers.ts';
import { headerAt } from '../../src/light/serve.ts';
import { headerToWire } from '../../src/light/wire.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { ManifestSchema, OfferSchema, SnapshotRequestSchema } from '../../src/proto/gen/light_pb.ts';
import { TestNetwork } from '../support/network.ts';
import { PARAMS, signalledNetwork } from '../upgrades/world.ts';

const DAY_MS = 86_400_000;

/** One validator, which prunes and offers snapshots. Its state takes several chunks. */
async function chainAt(height, options = {}, storage = { snapshotLayers: 5, keepLayers: 10 }) {
  const net = new TestNetwork({ params: PARAMS, weights: [1n], protocol: 2, accounts: 40, ...options });
  net.nodes[0].options = storage;
  await net.start();
  const hashes = [];
  net.observe({ committed: (_, { hash }) => hashes.push(hash) });
  await net.runTo(height);
  return Object.assign(net, { trustAt: (layer) => ({ layer, hash: hashes[layer - 1], periodMs: DAY_MS }) });
}

async function joiner(net, trust, name = 'new') {
  const node = Object.assign(net.add(name), { options: { trust }, log: [] });
  node.observers.push({ logged: (_, __, message, fields) => node.log.push({ message, ...fields }) });
  await net.start([node]);
  return node;
}

test('a node joins from one pruned peer, whether the trusted block is older or newer than the snapshot', async () => {
  const net = await chainAt(23);
  expect(net.node().chain.block(5)).toBeUndefined();
  const nodes = [await joiner(net, net.trustAt(5), 'older'), await joiner(net, net.trustAt(23), 'newer')];
  await net.runLayers(4);
  for (const { handle } of nodes) {
    expect(handle.chain.base).toBe(20);
    expect(handle.chain.block(26)).toEqual(net.node().chain.block(26));
  }
  const store = nodes[0].data.open(net.clock, () => true);
  await verifyChain(store, nodes[0].handle.chain, net.crypto.verifier, () => {});
});

test('a download resumes after a power cut, and a start without --trust does not delete it', async () => {
  const net = await chainAt(12);
  const asked = [];
  net.hub.observers.push({
    sent({ channel, data, isReply }) {
      const request = channel === 'snapshot' && !isReply && decode(SnapshotRequestSchema, data);
      if (request?.rows) asked.push(request.from);
    },
  });
  const node = await joiner(net, net.trustAt(9));
  await net.clock.advance(5000, () => asked.length === 2);
  expect(node.handle).toBeUndefined();
  node.crash();
  node.options = {};
  node.start();
  await net.clock.advance(10);
  expect(node.haltCause).toMatch(/part of a snapshot: start with --trust 9:[0-9A-F]{64}/);
  node.options = { trust: net.trustAt(9) };
  node.start();
  await net.runLayers(3);
  expect(asked.slice(0, 3)).toEqual([undefined, expect.any(String), asked[1]]);
  expect(node.handle.chain.base).toBe(10);
});

test('a download whose snapshot has been pruned starts over with a newer one', async () => {
  const net = await chainAt(12);
  const node = await joiner(net, net.trustAt(9));
  await net.clock.advance(5000, () => node.log.length > 0);
  await net.clock.advance(20);
  node.crash();
  await net.runTo(23, [net.nodes[0]]);
  node.start();
  await net.runLayers(4);
  expect(
    node.log.filter(({ height }) => height).map(({ message, height }) => `${message} ${height}`),
  ).toEqual([
    'joining from a snapshot 10',
    'resuming the download of a snapshot 10',
    'joining from a snapshot 20',
    'joined from a snapshot 20',
  ]);
});

test('a wrong or too old trusted block halts the node with its cause', async () => {
  const [net, other] = [await chainAt(23), await chainAt(2, { seed: 'other' })];
  const cases = [
    [
      { ...net.trustAt(21), hash: net.trustAt(22).hash },
      /no peer confirms.*its block 21 has the hash [0-9A-F]{64}, and not/,
    ],
    [net.trustAt(6), /no peer confirms.*the trusted block 6 is too old for it: it is pruned/],
    [
      { ...net.trustAt(5), periodMs: 10_000 },
      /too old: block 5 was made \d+s ago, and the trust period is 10s/,
    ],
  ];
  for (const [i, [trust, cause]] of cases.entries()) {
    const node = await joiner(net, trust, `new${i}`);
    await net.clock.advance(11_000, () => node.haltCause);
    expect(node.haltCause).toMatch(cause);
  }
  // A peer of the other chain can open that chain's block.
  const stray = Object.assign(other.add('stray'), { options: { trust: net.trustAt(5) } });
  tamper(other.nodes[0], { serve: (protocol, request) => net.hub.answer('v0', 'stray', protocol, request) });
  other.nodes[0].crash();
  await other.start();
  await other.clock.advance(1000);
  expect(stray.haltCause).toMatch('the trusted block is of another chain');
});

test.each([
  [{}, {}, 'it offers no snapshots: set storage.snapshot_layers'],
  [{}, { snapshotLayers: 100 }, 'it has made no snapshot yet'],
  [{ protocol: 1 }, { snapshotLayers: 1 }, 'snapshots need protocol 2'],
])('a node that finds no snapshot waits, and says why (%o %o)', async (options, storage, reason) => {
  const net = await chainAt(4, { ...options, accounts: 1 }, storage);
  const node = await joiner(net, net.trustAt(1));
  await net.clock.advance(6000);
  expect(node.log).toEqual([
    { message: 'no snapshot to join from yet', reason: expect.stringContaining(reason) },
  ]);
});

test('a peer is dropped that offers a state from before the upgrade, or one of its own making', async () => {
  const net = await signalledNetwork('protocol-2', { weights: [1n] });
  await net.runTo(13);
  const { chain } = net.node();
  const manifestOf = (layer, change = {}) =>
    encode(ManifestSchema, {
      genesisHash: fromHex(chain.genesisHash),
      base: headerToWire(headerAt(chain, layer)),
      next: headerToWire({ ...headerAt(chain, layer + 1), ...change }),
      proofs: layer < 9 ? [] : decode(ManifestSchema, encodeManifest(chain, layer)).proofs,
    });
  const lies = [manifestOf(5), manifestOf(10, { timeMs: 1 })];
  const [trust, drops] = [{ ...chain.block(1), periodMs: DAY_MS }, []];
  tamper(net.nodes[0], {
    answer: (protocol, reply) =>
      protocol === 'snapshot' ? encode(OfferSchema, { manifest: lies.shift() }) : reply,
  });
  net.nodes[0].crash();
  await net.start();
  net.hub.observers.push({ penalised: (_, __, reason) => drops.push(reason) });
  await joiner(net, trust);
  await net.clock.advance(7000);
  expect(drops).toEqual(['its snapshot is of a state under protocol 1', 'its snapshot is not of this chain']);
});

test('a doubted journal counts as missing, and what it held binds after that', async () => {
  const store = new MemoryStore();
  const reopened = async () => {
    const journal = new Journal(store);
    await journal.open();
    return journal;
  };
  const at = { layer: 30, parent: 'aa' };
  await createJournal(store);
  await (await reopened()).record(at, [['vote', Uint8Array.of(1)]]);
  await (await reopened()).doubt();
  const doubted = await reopened();
  expect([doubted.isMissing, doubted.covers(31)]).toEqual([true, false]);
  await doubted.restart(21, 0);
  const journal = await reopened();
  expect([journal.covers(29), journal.covers(30), journal.get(at, 'vote')]).toEqual([
    false,
    true,
    Uint8Array.of(1),
  ]);
});

test('an archive restores the head with its txs, and a damaged one leaves nothing', async () => {
  const net = await chainAt(6);
  await net.submit(net.transfer(0, 0));
  await net.clock.advance(5000, () => net.node().chain.head.txIds.length > 0);
  const { chain } = net.node();
  const { head } = chain;
  const frames = [];
  const source = {
    start: async () => archiveStart(chain),
    chunk: async (bytes) => answerChunkRequest(chain, bytes),
  };
  await writeArchive(
    chain,
    source,
    async (frame) => frames.push(frame),
    () => {},
  );
  net.nodes[0].crash();
  const restore = (ports, given, trust) =>
    restoreArchive({ ...ports, verifier: net.crypto.verifier }, chain, async () => given.shift(), {
      trust,
      onProgress() {},
    });

  const newPorts = () => ({ store: new MemoryStore(), journal: new MemoryStore() });
  const rowsOf = ({ store }) => [...store.rows].map(([key, value]) => key + toHex(value)).sort();
  const whole = newPorts();
  await restore(whole, [...frames]);
  const refused = new Set();
  for (const [i, frame] of frames.entries()) {
    for (const at of [0.1, 0.5, 0.9].map((share) => Math.floor(share * frame.length))) {
      const ports = newPorts();
      const outcome = await restore(ports, frames.with(i, frame.with(at, frame[at] ^ 1))).catch(
        (error) => error,
      );
      if (outcome instanceof Malformed) refused.add(i);
      // Some bits mean nothing, such as those of a sibling that the rows themselves give.
      expect(rowsOf(ports)).toEqual(outcome instanceof Malformed ? [] : rowsOf(whole));
    }
  }
  expect(refused.size).toBe(frames.length);
  await expect(restore(newPorts(), [...frames], net.trustAt(2))).rejects.toThrow('not on the trusted one');

  const node = net.add('restored');
  const open = (disk) => disk.open(net.clock, () => true);
  await net.during(restore({ store: open(node.data), journal: open(node.journal) }, frames, head));
  node.start();
  await net.runTo(head.layer, [node]);
  expect(node.handle.chain.head).toEqual(head);
});
