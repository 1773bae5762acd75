import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeMessage, encodeMessage } from '../../src/beacon/codec.ts';
import { describe as describeMessage, KINDS } from '../../src/beacon/message.ts';
import { toHex } from '../../src/bytes.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { damaged } from '../support/damage.ts';
import { firstVote, ONE_OF_EACH, PROPOSAL, startBeacon, vote } from './rig.ts';

const [A, B] = ['aa'.repeat(32), 'bb'.repeat(32)];
const ascending = (count) => Array.from({ length: count }, (_, i) => i.toString(16).padStart(64, '0'));
const flipped = (bytes, at) => bytes.map((byte, i) => (i === at ? byte ^ 1 : byte));
const ticket = (round) => ({ kind: 'ticket', round });
const forgeryOf = (kind) => (kind === 'proposal' ? 'ErrMalformedProposal' : 'ErrMalformedSignature');

/** Node 0's verdict, and the error that it counted, if any. */
async function judged(network, message, kind = message.kind) {
  const { metrics } = network.nodes[0];
  const before = new Map(metrics);
  const verdict = await network.hearBytes(
    0,
    kind,
    message instanceof Uint8Array ? message : encodeMessage(message),
  );
  const errors = [...metrics].filter(([key, count]) => count !== before.get(key));
  return [verdict, ...errors.map(([key]) => key.replace('beacon_refusals_total ', ''))].join(' ');
}

async function expectRealOnesToCount(network) {
  for (const draft of ONE_OF_EACH)
    expect(await judged(network, network.make(3, draft)), draft.kind).toBe('accept');
}

describe('bad input', () => {
  test("each is rejected by name, and the sender's real message still counts", async () => {
    const network = await startBeacon({ mute: [3], realCrypto: true });
    network.add('outsider');
    for (const draft of ONE_OF_EACH) {
      const { kind } = draft;
      const real = network.make(3, draft);
      const malformed = `reject ${kind === 'proposal' ? 'ErrMalformedProposal' : 'ErrMalformedMessage'}`;
      expect(await judged(network, Uint8Array.of(0xff), kind)).toBe(malformed);
      expect(await judged(network, { ...real, seal: real.seal.subarray(1) })).toBe(malformed);
      expect(await judged(network, { ...real, sender: 'aa' })).toBe(malformed);
      expect(await judged(network, network.make(4, draft))).toBe('reject ErrUnknownValidator');
      expect(await judged(network, { ...real, seal: flipped(real.seal, 40) })).toBe(
        `reject ${forgeryOf(kind)}`,
      );
    }
    for (const draft of [
      ...[0, 8, 2 ** 32 - 1].map((round) => vote(round)),
      ...[8, 2 ** 32 - 1].map(ticket),
      vote(1, ...Array(14).fill(0)),
      firstVote([B, A]),
      firstVote([], [B, A]),
      firstVote([A, A]),
      firstVote([A], [A]),
      firstVote(ascending(100), [A]),
      firstVote(['aa']),
      { kind: 'result', value: 'aa' },
    ]) {
      expect(await judged(network, network.make(3, draft))).toBe('reject ErrMalformedMessage');
    }
    await expectRealOnesToCount(network);
  });

  test('the largest vote, list and round are accepted', async () => {
    const network = await startBeacon({ mute: [3] });
    for (const draft of [firstVote(ascending(99), [A]), vote(7, ...Array(13).fill(255)), ticket(7)])
      expect(await judged(network, network.make(3, draft))).toBe('accept');
  });

  test('a proposal over the threshold is rejected, and its own node makes none', async () => {
    const network = await startBeacon({ weights: [10n ** 15n, 10n ** 15n, 10n ** 15n, 1n] });
    expect(await judged(network, network.make(3, PROPOSAL))).toBe('reject ErrProposalDoesntPassThreshold');
    await network.until(() => network.progress(3) === 'signed');
    const proposers = network.said.filter(({ kind }) => kind === 'proposal').map(({ from }) => from);
    expect(proposers.sort()).toEqual([0, 1, 2]);
  });

  test.for(KINDS)('a damaged %s is never accepted, and changes nothing', async (kind) => {
    const network = await startBeacon({ mute: [3], realCrypto: true });
    const sample = encodeMessage(network.make(3, ONE_OF_EACH[KINDS.indexOf(kind)]));
    const isRefused = async (bytes) => {
      const message = attempt(() => decodeMessage(kind, bytes, network.genesis.params.beacon));
      const isWellFormed = !(message instanceof Malformed);
      if (isWellFormed) expect(toHex(encodeMessage(message))).toBe(toHex(bytes));
      expect(await network.hearBytes(0, kind, bytes)).toBe(
        isWellFormed && message.epoch !== 0 ? 'ignore' : 'reject',
      );
    };
    await fc.assert(fc.asyncProperty(damaged([sample]), isRefused), { seed: 1, numRuns: 200 });
    await expectRealOnesToCount(network);
  });
});

describe('duplicates and replay', () => {
  test("a sender's second message is ignored", async () => {
    const network = await startBeacon({ mute: [3] });
    await expectRealOnesToCount(network);
    // The simulator's proofs have their output in front, so these bytes claim the same one.
    const reproved = (message) => ({ ...message, seal: flipped(message.seal, 79) });
    expect(await judged(network, reproved(network.make(3, PROPOSAL)))).toBe('ignore ErrAlreadyProposed');
    expect(await judged(network, reproved(network.make(3, ticket(1))))).toBe('ignore');
    for (const draft of [firstVote([B]), vote(1, 0), { kind: 'result', value: A }])
      expect(await judged(network, network.make(3, draft))).toBe('ignore ErrAlreadyVoted');
  });

  test('a seal from another topic, round, epoch or chain is rejected', async () => {
    const network = await startBeacon({ mute: [3], realCrypto: true });
    for (const draft of ONE_OF_EACH) {
      const real = network.make(3, draft);
      const others = [
        ...ONE_OF_EACH.filter((other) => other !== draft).map((other) => network.make(3, other)),
        ...('round' in draft ? [network.make(3, { ...draft, round: 2 })] : []),
        network.make(3, draft, { epoch: 1 }),
        network.make(3, draft, { domain: A }),
      ];
      for (const { seal } of others.filter((other) => other.seal.length === real.seal.length))
        expect(await judged(network, { ...real, seal })).toBe(`reject ${forgeryOf(draft.kind)}`);
      expect(await judged(network, network.make(3, draft, { epoch: 1 }))).toBe('ignore');
    }
    await expectRealOnesToCount(network);
  });
});

test('only a better ticket is kept, and the best one is the coin', async () => {
  const network = await startBeacon({ mute: [0, 1, 2, 3] });
  for (const round of [0, 1, 2, 3]) {
    const ranked = [0, 1, 2, 3]
      .map((i) => network.make(i, ticket(round)))
      .sort((a, b) => Buffer.compare(a.seal, b.seal));
    const verdicts = [];
    for (const place of [2, 3, 0, 1]) verdicts.push(await judged(network, ranked[place]));
    expect(verdicts).toEqual(['accept', 'ignore', 'accept', 'ignore']);
    await network.until(() => network.machines().coin.context.round > round);
    expect(network.machines().voting.context.coin).toBe(ranked[0].seal[63] & 1);
  }
});

test('what comes too late is ignored unread, but for a result', async () => {
  const network = await startBeacon({ mute: [3] });
  await network.until(() => network.machines().voting.context.round === 2);
  for (const draft of [PROPOSAL, vote(1), ticket(1)]) {
    const late = network.make(3, draft);
    expect(await judged(network, { ...late, seal: new Uint8Array(late.seal.length) })).toBe('ignore');
  }
  await network.until(() => network.progress() === 'signed');
  const verdicts = [];
  for (const draft of ONE_OF_EACH) verdicts.push(await judged(network, network.make(3, draft)));
  expect(verdicts).toEqual(['ignore', 'ignore', 'ignore', 'ignore', 'accept']);
});

test('each message describes itself in a line', () => {
  expect(ONE_OF_EACH.map((draft) => describeMessage({ ...draft, epoch: 5, sender: A }))).toEqual([
    'proposal: epoch 5, from aaaaaaaa',
    'firstVote: epoch 5, from aaaaaaaa, 1 valid, 1 potentially valid',
    'followingVote: epoch 5, from aaaaaaaa, round 1',
    'ticket: epoch 5, from aaaaaaaa, round 1',
    'result: epoch 5, from aaaaaaaa, value cccccccc',
  ]);
});
