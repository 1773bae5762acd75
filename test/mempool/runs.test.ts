// Rule M26, and the sample of rule M24, on txs that are headers only.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sha256, utf8 } from '../../src/bytes.ts';
import { groupBy, sampleSenders, shuffleWithNonceOrder, withShuffleKey } from '../../src/mempool/order.ts';
import { blockOf, stubTx } from './stubs.ts';

const rich = () => ({ nonce: 0n, balance: 10n ** 12n });
const total = (txs, field) => txs.reduce((sum, tx) => sum + Number(tx[field]), 0);

/** Each tx is given as its fee and its weight. */
const run = (name, sender, ...txs) =>
  txs.map(([fee, gas], nonce) => stubTx(`${name}${nonce}`, { sender, nonce, fee, gas }));

const build = (proposed, limit, account = rich) =>
  blockOf(
    5,
    proposed.map((txs, i) => ({ vrfOutput: utf8(`vrf ${i}`), txs })),
    account,
    limit,
    2,
  );
const names = (txs) => txs.map(({ name }) => name).sort();

test('a sender pays for its richest run, and the runs of two proposals are never mixed', () => {
  const [long, short] = [run('long', 'A', [100, 10], [100, 10]), run('short', 'A', [102, 10])];
  expect(names(build([short, long], 1000))).toEqual(['long0', 'long1']);
  expect(names(build([long, run('dear', 'A', [201, 10])], 1000))).toEqual(['dear0']);
});

test('a run ends at a gap, a timeout or a fee that the balance does not cover', () => {
  const txs = run('a', 'A', [100, 10], [100, 10], [100, 10]);
  expect(names(build([txs.toReversed()], 1000, () => ({ nonce: 0n, balance: 299n })))).toEqual(['a0', 'a1']);
  expect(names(build([[txs[0], txs[2]]], 1000))).toEqual(['a0']);
  expect(names(build([txs.with(1, { ...txs[1], timeoutHeight: 4n })], 1000))).toEqual(['a0']);
  expect(build([txs], 1000, () => undefined)).toEqual([]);
});

test.for([
  ['is far heavier', run('rival', 'A', [1001, 100])],
  ['hides its fee behind a cheap tx', run('rival', 'A', [1, 10], [1001, 90])],
])('a richer rival that %s does not take the place of a run and then lose it', ([, rival]) => {
  const bait = run('bait', 'A', [500, 5], [500, 5]);
  const filler = run('filler', 'B', ...Array(10).fill([110, 10]));
  const block = build([bait, rival, filler], 100);
  expect(names(block).slice(0, 2)).toEqual(['bait0', 'bait1']);
  expect(total(block, 'gas')).toBe(100);
});

test('a rival that no longer fits gives way to as much of the other run as does', () => {
  const bait = run('bait', 'A', ...Array(10).fill([100, 10]));
  const block = build([bait, run('rival', 'A', [1, 50], [2000, 50]), run('first', 'B', [900, 10])], 100);
  expect(names(block)).toEqual([...names(bait.slice(0, 9)), 'first0']);
});

test('whatever the other proposals name, a block collects most of what a full one offers at one rate', () => {
  const [LIMIT, RATE] = [1000, 100];
  const tx = fc.tuple(fc.oneof(fc.nat(300), fc.nat(3000), fc.nat(60_000)), fc.integer({ min: 1, max: 10 }));
  const proposal = fc.dictionary(fc.constantFrom(...'ABCD'), fc.array(tx, { maxLength: 100, size: 'max' }));
  fc.assert(
    fc.property(
      fc.array(proposal, { maxLength: 3 }),
      fc.constantFrom('A', 'AB', 'ABCD'),
      (others, senders) => {
        const full = [...senders].flatMap((sender) =>
          run(`full${sender}`, sender, ...Array(100 / senders.length).fill([10 * RATE, 10])),
        );
        const named = others.map((runs, i) =>
          Object.entries(runs).flatMap(([sender, txs]) => run(`${i}${sender}`, sender, ...txs)),
        );
        const block = build([...named, full], LIMIT);
        expect(total(block, 'gas')).toBeLessThanOrEqual(LIMIT);
        expect(total(block, 'fee')).toBeGreaterThanOrEqual(0.73 * LIMIT * RATE);
        for (const own of groupBy(block, ({ sender }) => sender).values())
          expect(own.map(({ nonce }) => Number(nonce))).toEqual([...own.keys()]);
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});

test('the worst case found: half the fee in a light rival, and half the block at half the rate', () => {
  const full = run('full', 'A', ...Array(100).fill([1000, 10]));
  const filler = run('filler', 'B', ...Array(50).fill([510, 10]));
  expect(total(build([full, [...run('rival', 'A', [50_000, 1]), ...filler]], 1000), 'fee')).toBe(75_500);
});

test('a sample of senders has its share of their last txs, which one of places all but never has', () => {
  const txs = Array.from({ length: 40 }, (_, i) =>
    run(`${i}/`, `${i}`, ...Array(19).fill([1, 1]), [1, 1000]),
  ).flat();
  const seed = sha256(utf8('vrf'));
  const heavy = (sample) => sample.filter(({ gas }) => gas === 1000n).length;
  const keyed = txs.map((tx) => withShuffleKey(tx, seed));
  expect(heavy(shuffleWithNonceOrder(keyed, 400))).toBe(0);
  expect(heavy(sampleSenders(txs, seed, 400))).toBe(20);
});
