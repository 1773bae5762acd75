// A stand-in for v3 proposes in layer 2, and serves what the test tells it to.

import { expect, test } from 'vitest';
import { tamper } from '../../host/sim/tamper.ts';
import { concat, EMPTY, sha256Hex, u32 } from '../../src/bytes.ts';
import { vrfInputOf } from '../../src/proposal/eligibility.ts';
import { PROBE_IDS } from '../../src/proposal/portions.ts';
import {
  decodeSignedProposal,
  encodeSignedProposal,
  proposalId,
  signProposal,
} from '../../src/proposal/proposal.ts';
import {
  decodeBundle,
  decodeFetch,
  encodeBundle,
  encodeFetch,
  readFetchReply,
} from '../../src/proposal/wire.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { LayersReplySchema } from '../../src/proto/gen/peer_pb.ts';
import { TestNetwork } from '../support/network.ts';
import { sectionsOf } from '../support/standard.ts';

const junk = (count, bytes) => Array.from({ length: count }, (_, i) => Buffer.alloc(bytes, u32(i + 1)));
const idsOf = (bodies) => bodies.map((raw) => sha256Hex(raw));

async function proposing(options = {}) {
  const net = new TestNetwork(options);
  const honest = net.nodes.slice(0, 3);
  const { signer } = net.nodes[3];
  const wire = net.hub.join('v3');
  /** How many ids each request of v0 named. */
  const requests = [];
  await net.start(honest);
  await net.runTo(1, honest);
  const { chain } = net.node();

  function serve(bodies, pick = (asked) => asked) {
    const byId = new Map(bodies.map((raw) => [sha256Hex(raw), raw]));
    wire.serve('fetch', (request, from) => {
      const { txIds } = decodeFetch(request);
      if (from === 'v0') requests.push(txIds.length);
      return encodeBundle({ proposals: [], bodies: pick(txIds.flatMap((id) => byId.get(id) ?? [])) });
    });
  }

  function propose(txIds, layer = 2) {
    const at = { layer, parent: chain.head.hash, timeMs: net.clock.now(), beaconCertificate: EMPTY };
    const vrfProof = signer.prove(vrfInputOf(chain, 2));
    const fields = { ...at, sections: sectionsOf(), proposer: signer.publicKey, vrfProof, txIds };
    return wire.publish(
      'ProposalGossip',
      encodeSignedProposal(signProposal(net.genesisHash, fields, signer)),
    );
  }

  /** What v0 serves of these. */
  async function heldBytes(txIds) {
    const reply = await net.during(wire.request('v0', 'fetch', encodeFetch({ proposalIds: [], txIds })));
    return decodeBundle(reply).bodies.reduce((sum, raw) => sum + raw.length, 0);
  }

  const keepsTime = async () => expect(await net.reach(3, 2200, honest)).toBe(true);
  const verdicts = (name) => honest[0].metrics.get(`proposals_total ${name}`) ?? 0;
  return { net, wire, requests, serve, propose, heldBytes, keepsTime, verdicts };
}

test('junk that is named as txs and served as proposals is not held', async () => {
  const { net, wire, propose, keepsTime } = await proposing();
  const proposals = junk(3, 1000);
  const proposalIds = proposals.map((bytes) => proposalId(net.genesisHash, bytes));
  wire.serve('fetch', (_, from) => encodeBundle({ proposals: from === 'v0' ? proposals : [], bodies: [] }));
  await propose(proposalIds);
  await net.clock.advance(100);
  const asker = net.hub.join('asker');
  await net.clock.advance(50);
  const reply = await net.during(asker.request('v0', 'fetch', encodeFetch({ proposalIds, txIds: [] })));
  expect(reply.length).toBe(0);
  expect(wire.peers()).not.toContain('v0');
  await keepsTime();
});

test.each([
  ['in many replies', junk(40, 10_000), (asked) => asked.slice(0, Math.ceil(asked.length / 8)), 100_000],
  ['in one reply', junk(40, 10_000), undefined, 0],
  ['with one body over max_tx_bytes', junk(1, 70_000), undefined, 0],
])(
  "a proposal that outgrows a block %s holds no more than a block's bytes",
  async (_, bodies, pick, most) => {
    const { net, serve, propose, heldBytes, keepsTime, verdicts } = await proposing({
      params: { blockGasLimit: 1_000_000 },
    });
    serve(bodies, pick);
    await propose(idsOf(bodies));
    await net.clock.advance(600);
    expect(verdicts('ErrInvalidTx')).toBe(1);
    expect(await heldBytes(idsOf(bodies))).toBeLessThanOrEqual(most);
    await keepsTime();
  },
);

test.each([
  ['nothing', () => []],
  ['one body at a time', (asked) => asked.slice(0, 1)],
])('a proposer that serves %s is asked a few times, and for little', async (_, pick) => {
  const { requests, serve, propose, keepsTime } = await proposing();
  const bodies = junk(2000, 4);
  serve(bodies, pick);
  await propose(idsOf(bodies));
  await keepsTime();
  expect(requests[0]).toBe(2000);
  expect(requests.length).toBeLessThanOrEqual(6);
  expect(Math.max(...requests.slice(1))).toBe(PROBE_IDS);
});

test('of a flood of proposals, two of the open layer and two of the next are held', async () => {
  const { net, wire, propose, keepsTime } = await proposing();
  const txIds = idsOf(junk(4001, 4));
  const proposalIds = [];
  const held = [];
  net.hub.observers.push({
    judged({ to, channel, data }, verdict) {
      if (to !== 'v0' || channel !== 'ProposalGossip' || data.length < 100_000) return;
      const { id, layer } = decodeSignedProposal(net.genesisHash, data);
      proposalIds.push(id);
      if (verdict === 'accept') held.push(layer);
    },
  });
  net.hub.routes.push(({ from }) => (from === 'v3' ? 1 : undefined));
  for (const layer of [2, 3, 4, 9])
    for (let i = 0; i < 4; i++) await propose(txIds.with(0, sha256Hex(u32(9000 + i))), layer);
  await net.clock.advance(50);
  expect([proposalIds.length, held]).toEqual([16, [2, 2, 3, 3]]);
  const reply = await net.during(wire.request('v0', 'fetch', encodeFetch({ proposalIds, txIds: [] })));
  expect(decodeBundle(reply).proposals.length).toBe(2);
  await keepsTime();
});

test('synced layers that came without their data are fetched from the quickest peer', async () => {
  const net = new TestNetwork({ weights: [1n] });
  await net.start();
  await net.runTo(10);
  // Three peers never answer, and one is just too quick for a second wave.
  for (let i = 0; i < 3; i++) net.hub.join(`silent${i}`);
  const source = net.hub.join('source');
  net.hub.cuts.add(({ to }) => to.startsWith('silent'));
  source.serve('fetch', (request) =>
    encodeBundle({
      proposals: decodeFetch(request).proposalIds.map((id) => net.node().chain.proposal(id)),
      bodies: [],
    }),
  );
  const late = net.add('late');
  tamper(late, {
    hear(protocol, reply) {
      if (protocol !== 'layers') return reply;
      const { height, layers } = decode(LayersReplySchema, reply);
      return encode(LayersReplySchema, { height, layers: layers.map(({ decision }) => ({ decision })) });
    },
  });
  net.hub.routes.push(({ from, channel }) => (from === 'v0' && channel === 'fetch' ? 80 : undefined));
  const askedFirst = [];
  net.hub.observers.push({
    sent({ from, to, channel }) {
      if (from === 'late' && channel === 'fetch') askedFirst[late.height] ??= to;
    },
  });
  await net.start([late]);
  await net.runTo(8, [late]);
  expect(askedFirst.slice(0, 8)).toEqual([...Array(4).fill('v0'), ...Array(4).fill('source')]);
});

test('a body does not keep its reply alive, and may stand only once', () => {
  const [raw] = junk(1, 100);
  const asked = { proposalIds: [], txIds: idsOf([raw]) };
  const reply = encodeBundle({ proposals: [], bodies: [raw] });
  expect(readFetchReply('', asked, reply).bodies.get(asked.txIds[0]).buffer.byteLength).toBe(100);
  expect(() => readFetchReply('', asked, concat(reply, reply))).toThrow('WrongHash');
});

test('requests shrink until a link of 1 Mbit/s carries them', async () => {
  const { net, serve, propose, verdicts } = await proposing();
  for (const node of net.nodes.slice(1, 3)) node.crash();
  net.hub.rates.set('v0', 125);
  const bodies = junk(500, 4000);
  serve(bodies);
  await propose(idsOf(bodies));
  // The bodies alone take 16 s. They are judged only once all are held.
  expect(await net.clock.advance(25_000, () => verdicts('ErrDecodingTxBytes') === 1)).toBe(true);
});
