import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { toHex } from '../../src/bytes.ts';
import { answerLayersRequest, encodeLayersRequest, readLayersReply } from '../../src/chain/layers.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decodeCertificate, encodeCertificate } from '../../src/hare/certificate.ts';
import { decodeMessage, encodeMessage } from '../../src/hare/codec.ts';
import { MESSAGE_TYPES } from '../../src/hare/message.ts';
import { MAX_GOSSIP_BYTES, PROTOCOLS } from '../../src/ports.ts';
import { decodeSignedProposal, encodeSignedProposal } from '../../src/proposal/proposal.ts';
import { decodeBundle, decodeFetch, encodeBundle, encodeFetch } from '../../src/proposal/wire.ts';
import { decode, encode, limitFields } from '../../src/proto/codec.ts';
import { MessageSchema } from '../../src/proto/gen/hare_pb.ts';
import * as wire from '../../src/proto/gen/peer_pb.ts';
import { damaged } from '../support/damage.ts';
import { besiege, OPEN, pullRequest } from './besieged.ts';

const SEED = 20_261;
const forAll = (arbitrary, numRuns, check) =>
  fc.assert(fc.asyncProperty(arbitrary, check), { seed: SEED, numRuns, endOnFailure: true });

/** Damage can spare a part that proves itself, and then a node is right to use it. */
const sparing = (parts) => (bytes) => !parts.some((part) => Buffer.from(bytes).includes(Buffer.from(part)));

const RANGE = { from: OPEN, count: 1 };
const layersReply = ({ decision, data }) =>
  encode(wire.LayersReplySchema, { height: 9n, layers: [{ decision, data }] });
const pullReply = (fields) => encode(wire.PullReplySchema, { height: BigInt(OPEN), ...fields });

/** For the tests that leave the node as it was, to share. */
const siege = await besiege();
const real = {
  ...siege.real,
  ...siege.real.layer(OPEN),
  messages: MESSAGE_TYPES.map((type) => siege.real.messages.find((m) => decodeMessage(m).type === type)),
};
const wanted = {
  proposalIds: decodeCertificate(real.decision).set.proposalIds,
  txIds: real.chain.block(OPEN).txIds,
};

describe('a decoder', () => {
  const genesisHash = '00'.repeat(32);
  test.each([
    ['Hare messages', real.messages, (bytes) => encodeMessage(decodeMessage(bytes)).bytes],
    ['certificates', [real.decision], (bytes) => encodeCertificate(decodeCertificate(bytes))],
    ['proposals', real.proposals, (bytes) => encodeSignedProposal(decodeSignedProposal(genesisHash, bytes))],
  ])('of %s throws Malformed, or has read the one encoding of a value', async (_, samples, roundTrip) => {
    await forAll(damaged(samples), 1000, async (bytes) => {
      const again = attempt(() => roundTrip(bytes));
      expect(again instanceof Malformed || toHex(again) === toHex(bytes)).toBe(true);
    });
  });

  test.each([
    ['fetch requests', encodeFetch(wanted), decodeFetch],
    ['bundles', encodeBundle(real.data), decodeBundle],
    ['layers requests', encodeLayersRequest(RANGE), (bytes) => answerLayersRequest(real.chain, bytes)],
    [
      'layers replies',
      layersReply(real),
      (bytes) => readLayersReply(bytes, RANGE, real.chain.genesisHash, () => true),
    ],
  ])('of %s refuses with Malformed and nothing else', async (_, sample, read) => {
    let refused = 0;
    expect(() => read(sample)).not.toThrow();
    await forAll(damaged([sample]), 500, async (bytes) => {
      if (attempt(() => read(bytes)) instanceof Malformed) refused++;
    });
    expect(refused).toBeGreaterThan(100);
  });
});

test.each([
  ['HareGossip', 'messages'],
  ['ProposalGossip', 'proposals'],
])('damaged %s is rejected or ignored, and the real messages still count', async (topic, samples) => {
  const own = await besiege();
  const mallory = await own.join();
  const send = async (bytes) => {
    // The transport stops these. The node must not count on it.
    if (bytes.length > MAX_GOSSIP_BYTES) return (await own.validators[topic](bytes, 'mallory')).verdict;
    fc.pre((await mallory.publish(topic, bytes)) > 0);
    await own.network.clock.advance(20);
    return own.verdicts.pop();
  };
  const before = await own.state();
  const seen = new Set();
  await forAll(damaged(real[samples]), 500, async (bytes) => void seen.add(await send(bytes)));
  seen.delete('ignore');
  expect([...seen]).toEqual(['reject']);
  expect(await own.state()).toEqual(before);
  for (const bytes of real[samples]) expect(await send(bytes)).toBe('accept');
  expect(await own.state()).not.toEqual(before);
});

test.each([
  ['status', siege.status(1), wire.StatusSchema, wire.StatusSchema],
  ['pull', pullRequest(OPEN), wire.PullRequestSchema, wire.PullReplySchema],
  ['fetch', encodeFetch(wanted), wire.FetchRequestSchema, wire.BundleSchema],
  ['layers', encodeLayersRequest({ from: 1, count: 2 }), wire.LayersRequestSchema, wire.LayersReplySchema],
])(
  'a damaged %s request is refused, or answered as what it now says',
  async (protocol, sample, asked, answered) => {
    let mallory = await siege.join();
    const before = await siege.state();
    const ask = async (bytes) =>
      bytes.length > PROTOCOLS[protocol].maxRequestBytes
        ? siege.handlers[protocol](bytes, 'mallory')
        : siege.network.during(mallory.request(siege.victim.name, protocol, bytes));
    let refusals = 0;
    await forAll(damaged([sample]), 150, async (bytes) => {
      const reply = await ask(bytes).catch(() => undefined);
      const thrown = siege.thrown.splice(0);
      const isDropped = siege.drops.splice(0).length > 0;
      expect(thrown).toEqual(reply ? [] : [expect.any(Malformed)]);
      if (reply) decode(answered, reply);
      if (attempt(() => decode(asked, bytes)) instanceof Malformed) expect(!reply || isDropped).toBe(true);
      if (!reply || isDropped) refusals++;
      if (isDropped) mallory = await siege.join();
    });
    expect(refusals).toBeGreaterThan(30);
    expect(await siege.state()).toEqual(before);
  },
);

/** Has the node ask a new peer for each reply. Resolves to the share of them for which it dropped the peer. */
async function feed(stage, protocol, replies, numRuns = 120) {
  const before = await stage.state();
  let dropped = 0;
  await forAll(replies, numRuns, async (reply) => {
    fc.pre(reply.length <= PROTOCOLS[protocol].maxReplyBytes);
    let isAsked = false;
    const answer = () => {
      isAsked = true;
      return reply;
    };
    await stage.join({ ...(protocol === 'layers' && { status: () => stage.status(9) }), [protocol]: answer });
    expect(await stage.network.clock.advance(5000, () => isAsked)).toBe(true);
    await stage.network.clock.advance(20);
    if (stage.drops.splice(0).length > 0) dropped++;
  });
  expect(await stage.state()).toEqual(before);
  return dropped / numRuns;
}

const damagedPart = (parts, wrap) =>
  damaged(parts)
    .filter((bytes) => bytes.length > 0)
    .map(wrap);

describe('a damaged reply changes nothing', () => {
  test('status', async () => {
    expect(await feed(siege, 'status', damaged([siege.status(1)]))).toBeGreaterThan(0.5);
  });

  test('pull', async () => {
    const replies = [
      pullReply({ decision: real.decision }),
      ...real.messages.map((m) => pullReply({ messages: [m] })),
    ];
    const spared = sparing([real.decision, ...real.messages]);
    expect(await feed(siege, 'pull', damaged(replies).filter(spared))).toBeGreaterThan(0.5);
    expect(
      await feed(
        siege,
        'pull',
        damagedPart([real.decision], (decision) => pullReply({ decision })),
      ),
    ).toBe(1);
  });

  test('layers', async () => {
    const { decision, data } = real;
    expect(
      await feed(siege, 'layers', damaged([layersReply(real)]).filter(sparing([decision]))),
    ).toBeGreaterThan(0.5);
    const inOnePart = fc.oneof(
      damagedPart([decision], (bytes) => layersReply({ data, decision: bytes })),
      damagedPart(data.proposals, (bytes) => layersReply({ decision, data: { proposals: [bytes] } })),
      damagedPart(data.bodies, (bytes) => layersReply({ decision, data: { ...data, bodies: [bytes] } })),
    );
    expect(await feed(siege, 'layers', inOnePart)).toBe(1);
  });

  test('fetch, and the real one then completes the block', async () => {
    const own = await besiege();
    const { decision, data } = real;
    await own.join({ pull: () => pullReply({ decision }) });
    const bundle = encodeBundle({ proposals: data.proposals.slice(0, 1), bodies: [] });
    expect(await feed(own, 'fetch', damaged([bundle]).filter(sparing(data.proposals)))).toBeGreaterThan(0.5);
    const wrongHash = damagedPart(data.proposals, (bytes) =>
      encodeBundle({ proposals: [bytes], bodies: [] }),
    );
    expect(await feed(own, 'fetch', wrongHash)).toBe(1);
    await own.join({ fetch: (request) => own.real.answer('fetch', request) });
    await own.network.runTo(OPEN, [own.victim]);
    expect(own.victim.handle.chain.head).toEqual(own.real.chain.block(OPEN));
  });
});

test.each([
  ['pull', 0x1a],
  ['layers', 0x12],
  ['fetch', 0x12],
])('a %s reply of millions of empty items is refused before they are built', async (protocol, tag) => {
  const own = await besiege();
  if (protocol === 'fetch') await own.join({ pull: () => pullReply({ decision: real.decision }) });
  const flood = Buffer.alloc(PROTOCOLS[protocol].maxReplyBytes, Uint8Array.of(tag, 0));
  await own.join({ status: () => own.status(9), [protocol]: () => flood });
  await own.network.clock.advance(5000, () => own.drops.length > 0);
  expect(own.drops).toEqual([{ peer: 'mallory', reason: expect.stringContaining('too many fields') }]);
});

test('so is gossip that hides them in an attachment, or behind a false wire type', () => {
  const preRounds = { setIds: new Array(200_000).fill(new Uint8Array()) };
  const nested = encode(MessageSchema, { preRounds });
  expect(() => decodeMessage(nested)).toThrow('too many fields');
  // Field 1 is a number here, and bytes there.
  expect(() => decodeMessage(encode(wire.BundleSchema, { proposals: [nested] }))).toThrow('wrong wire type');
});

test('a full reply of transfers is within that limit', () => {
  const [transfer] = real.data.bodies;
  const bodies = new Array(Math.floor(PROTOCOLS.fetch.maxReplyBytes / transfer.length)).fill(transfer);
  expect(() => limitFields(wire.BundleSchema, encodeBundle({ proposals: [], bodies }))).not.toThrow();
});
