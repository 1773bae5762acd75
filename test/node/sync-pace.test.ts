import { expect, test } from 'vitest';
import { MISBEHAVE } from '../../host/sim/byzantine.ts';
import { runScenario } from '../../host/sim/run.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { answerLayersRequest } from '../../src/chain/layers.ts';
import { decodeBundle, encodeFetch } from '../../src/proposal/wire.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { StatusSchema } from '../../src/proto/gen/peer_pb.ts';
import { TestNetwork } from '../support/network.ts';
import { syncOverSlowLink } from './slow-link.ts';

const LAYERS = 40;

/** A finished chain, and peers that only serve it. The honest one connects last. Gives the time that a sync takes. */
async function syncMs(chain, behaviour, strangers) {
  const net = new TestNetwork({ weights: [1n], params: { layersPerEpoch: 450 } });
  const serve = (name, misbehave) => {
    const standIn = { name, observers: [], alter: (ports) => ports };
    misbehave?.(standIn, net, net.rng.fork(name));
    const endpoint = net.hub.join(name);
    const { network } = standIn.alter({ network: endpoint }, endpoint);
    const height = BigInt(chain.head.layer);
    network.serve('status', (theirs) => encode(StatusSchema, { ...decode(StatusSchema, theirs), height }));
    network.serve('layers', (request) => answerLayersRequest(chain, request));
  };
  for (let i = 0; i < strangers; i++) serve(`s${i}`, MISBEHAVE[behaviour]);
  const late = net.add('late');
  await net.start([late]);
  await net.clock.advance(200);
  serve('honest');
  const beganMs = net.clock.now();
  expect(await net.reach(LAYERS, 20_000, [late])).toBe(true);
  late.crash();
  return net.clock.now() - beganMs;
}

const source = new TestNetwork({ weights: [1n], params: { layersPerEpoch: 450 } });
await source.start();
await source.runTo(LAYERS);
const { chain } = source.node();
const aloneMs = await syncMs(chain, undefined, 0);

test.each(['hollow-sync', 'slow-sync', 'silent', 'false-height'])(
  'sync keeps the pace of its one honest peer among 40 that are %s',
  async (behaviour) => {
    expect(await syncMs(chain, behaviour, 40)).toBeLessThan(aloneMs + 1000);
  },
);

test('a node that was cut off learns who is ahead, however many peers keep silent', async () => {
  const net = new TestNetwork({ weights: [1n], params: { layersPerEpoch: 450 } });
  const follower = net.add('follower');
  await net.start();
  await net.runTo(2);
  const cut = ({ to }) => to === 'follower';
  net.hub.cuts.add(cut);
  for (let i = 0; i < 40; i++) net.hub.join(`s${i}`);
  await net.runTo(8, [net.nodes[0]]);
  net.hub.cuts.delete(cut);
  expect(await net.reach(8, 4000, [follower])).toBe(true);
});

test('a layer too large for the link to carry in one request syncs in parts', async () => {
  const { tookMs, leastMs } = await syncOverSlowLink({ layerBytes: 400_000, senders: 4, bytesPerMs: 15 });
  expect(tookMs).toBeLessThan(3 * leastMs);
});

test('a fetch reads each row of txs once, however its ids alternate or repeat', async () => {
  const net = new TestNetwork({ weights: [1n], accounts: 12 });
  const reads = [];
  net.nodes[0].alter = (ports) => {
    const get = (key) => {
      const row = ports.store.get(key);
      if (row?.length > 8000) reads.push(key);
      return row;
    };
    const { store } = ports;
    return { ...ports, store: { get, scan: store.scan.bind(store), write: store.write.bind(store) } };
  };
  await net.start();
  await net.runTo(1);
  const memo = 'm'.repeat(256);
  const raws = Array.from({ length: 600 }, (_, i) => net.transfer(i % 12, Math.floor(i / 12), { memo }));
  await net.during(Promise.all(raws.map((raw) => net.node().mempool.submit(raw))));
  await net.runTo(3);
  // A restart empties the caches.
  net.nodes[0].crash();
  await net.start();
  const mallory = net.hub.join('mallory');
  await net.clock.advance(100);
  const { txIds } = net.node().chain.block(2);
  const asked = Array.from({ length: 10_000 }, (_, i) => txIds[(i * 31) % txIds.length]);
  reads.length = 0;
  const reply = await net.during(
    mallory.request('v0', 'fetch', encodeFetch({ proposalIds: [], txIds: asked })),
  );
  expect(reads.length).toBeGreaterThan(16);
  expect(reads.length).toBe(new Set(reads).size);
  expect(decodeBundle(reply).bodies).toHaveLength(600);
  expect([...net.node().chain.history.find(txIds, 40_000)].length).toBeLessThan(120);
});

test('a scenario file can name peers without keys', async () => {
  const scenario = parseScenario(`
    layers = 6
    [[fault]]
    kind = "strangers"
    count = 2
    behaviours = ["hollow-sync", "false-height", "costly-requests"]
    [[fault]]
    kind = "crash"
    node = "v3"
    at = "1s"
    until = "5s"
  `);
  const asking = new Set();
  const sent = ({ from, to, channel }) => channel === 'layers' && to.startsWith('v') && asking.add(from);
  const { breaches } = await runScenario(scenario, {
    seed: 1,
    prepare: ({ hub }) => hub.observers.push({ sent }),
  });
  expect(breaches).toEqual([]);
  expect([...asking]).toEqual(expect.arrayContaining(['s0', 's1']));
  expect(() =>
    parseScenario('[[fault]]\nkind = "strangers"\ncount = 1\nbehaviours = ["equivocate"]'),
  ).toThrow('behaviours');
});
