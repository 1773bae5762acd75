import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assign, createActor } from 'xstate';
import { VirtualClock } from '../../host/sim/clock.ts';
import { votingMachine } from '../../machines/beacon/voting.ts';
import { beats, draw, isEligible, isOdd } from '../../src/beacon/draw.ts';
import { sealedBytes } from '../../src/beacon/message.ts';
import { fallbackBeacon, genesisBeacon } from '../../src/beacon/seed.ts';
import {
  decodeBits,
  encodeBits,
  firstVoteOf,
  supportOf,
  tally,
  valueOfSupport,
} from '../../src/beacon/votes.ts';
import { fromHex, toHex } from '../../src/bytes.ts';
import { PRESETS } from '../../src/chain/params.ts';

const vectors = JSON.parse(readFileSync(new URL('../vectors/beacon.json', import.meta.url), 'utf8'));

const ids = (bytes) => bytes.map((byte) => byte.repeat(32));
const listing = ({ valid, potentiallyValid }) => ({
  valid: ids(valid),
  potentiallyValid: ids(potentiallyValid),
});
const ratio = (text) => {
  const [numerator, denominator] = text.split('/').map(Number);
  return { numerator, denominator };
};

test.for(vectors.draw)('draw of $y', ({ y, expect: expected }) => {
  expect(draw(y)).toBe(BigInt(expected));
});

test('the draw never falls as the output rises, which equal weights rely on', () => {
  const hex = (y) => y.toString(16).padStart(16, '0');
  const rises = (y) => draw(hex(y)) <= draw(hex(y + 1n));
  fc.assert(fc.property(fc.bigInt(0n, 2n ** 64n - 2n), rises), { seed: 1, numRuns: 500 });
});

test.for(vectors.threshold)('threshold: $name', ({ kappa, q, weight, totalWeight, expect: edge }) => {
  const passes = (beta) =>
    isEligible({ kappa, q: ratio(q) }, { beta, weight: BigInt(weight) }, BigInt(totalWeight));
  expect(passes(edge.highestPassingY ?? '0'.repeat(16))).toBe(edge.highestPassingY !== null);
  expect(passes(edge.lowestFailingY ?? 'f'.repeat(16))).toBe(edge.lowestFailingY === null);
});

test('eligibility without any weight is ErrZeroEpochWeight', () => {
  expect(() => isEligible(PRESETS.devnet.beacon, { beta: '00'.repeat(64), weight: 0n }, 0n)).toThrow(
    expect.objectContaining({ name: 'ErrZeroEpochWeight' }),
  );
});

test.for(vectors.firstVote)('first vote: $name', (row) => {
  expect(firstVoteOf(listing(row), row.votesLimit)).toEqual(listing(row.expect));
});

test.for(vectors.encode)('encode: $name', ({ list, support, expect: bits }) => {
  expect(toHex(encodeBits(ids(list), ids(support)))).toBe(bits);
});

test.for(vectors.decode)('decode: $name', ({ list, bits, expect: support }) => {
  expect(decodeBits(ids(list), fromHex(bits))).toEqual(ids(support));
});

/** The voting machine's support after one round, since it decides whether the coin applies. */
async function afterRound(row, rule, counted, coin) {
  const clock = new VirtualClock();
  const machine = votingMachine.provide({ actions: { tally: assign(() => counted), toss() {} } });
  const actor = createActor(machine, {
    clock,
    input: { ...PRESETS.devnet.beacon, ...rule, roundsNumber: 1 },
  }).start();
  const potentiallyValid = row.ownList.filter((id) => !row.previousSupport.includes(id));
  const firstVote = listing({ valid: row.previousSupport, potentiallyValid });
  actor.send({ type: 'list.frozen', firstVote, deadlineMs: 0, isVoter: false });
  await clock.advance(1);
  actor.send({ type: 'coin.landed', coin });
  return actor.getSnapshot().output?.support;
}

test.for(vectors.tally)('tally: $name', async (row) => {
  const rule = { theta: ratio(row.theta), totalWeight: BigInt(row.totalWeight) };
  const ballots = row.votes.map(({ weight, supports }) => ({
    weight: BigInt(weight),
    supports: ids(supports),
  }));
  const all = tally(ids(row.candidates), ballots);
  expect(String(all.turnout)).toBe(row.expect.turnout);
  expect(Object.entries(all.margins).map(([id, margin]) => [id.slice(0, 2), String(margin)])).toEqual(
    Object.entries(row.expect.margins),
  );
  expect(supportOf(all, rule, [])).toEqual(ids(row.expect.for));
  expect(supportOf(all, rule, ids(row.candidates))).toEqual(
    ids([...row.expect.for, ...row.expect.undecided].sort()),
  );

  const counted = tally(ids(row.ownList), ballots);
  expect(await afterRound(row, rule, counted, 0)).toEqual(ids(row.expect.supportIfCoin0));
  expect(await afterRound(row, rule, counted, 1)).toEqual(ids(row.expect.supportIfCoin1));
});

test.for(vectors.coin)('coin: $name', ({ tickets, expect: { winner, coin } }) => {
  const lots = tickets.map(({ weight, beta }) => ({ weight: BigInt(weight), beta }));
  for (const other of lots) {
    expect(beats(lots[winner], other)).toBe(other !== lots[winner]);
    expect(beats(other, lots[winner])).toBe(false);
  }
  expect(Number(isOdd(lots[winner]))).toBe(coin);
});

// That no support gives no value is the machines' rule: see "no proposals" in runs.test.ts.
test.for(vectors.value.filter((row) => row.expect !== null))('value: $name', (row) => {
  expect(valueOfSupport(row.genesisHash, row.epoch, row.support)).toBe(row.expect);
});

test.for(vectors.fallbackChain)('a chain of fallbacks', ({ genesisHash, expect: beacons }) => {
  const fallbacks = beacons.slice(0, -1).map((beacon, epoch) => fallbackBeacon(genesisHash, epoch, beacon));
  expect([genesisBeacon(genesisHash), ...fallbacks]).toEqual(beacons);
});

test.for(vectors.bytes)('the bytes that are proved and signed', (row) => {
  const of = (kind) =>
    toHex(sealedBytes({ ...row, domain: row.genesisHash }, { ...row, kind, bits: fromHex(row.bits) }));
  expect({
    proposalAlpha: of('proposal'),
    coinAlpha: of('ticket'),
    firstVote: of('firstVote'),
    followingVote: of('followingVote'),
    result: of('result'),
  }).toEqual(row.expect);
});
