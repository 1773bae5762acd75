import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { concat, fromHex, sha256, sha256Hex, u64, utf8 } from '../../src/bytes.ts';
import { Malformed } from '../../src/errors.ts';
import { Committee, isQuorum, isWitnessed } from '../../src/hare/committee.ts';
import { derive } from '../../src/hare/derive.ts';
import { eligibilities, leaderOf } from '../../src/hare/roles.ts';
import { HareSet, partValue, proposalValue } from '../../src/hare/set.ts';

const OPTIONS = { seed: 13, numRuns: 200 };
const [a, b, c] = ['aa', 'bb', 'cc'].map((byte) => proposalValue(byte.repeat(32)));
const [p, q] = [0, 1].map((part) => partValue('leveret/price', 'aa'.repeat(32), part)).sort();
/** Ascending. */
const VALUES = [a, b, c, p, q];
const ZERO_BEACON = '00'.repeat(32);

const setOf = (...values) => HareSet.of(values);
const committeeOf = (weights) =>
  new Committee(
    'supermajority',
    weights.map((weight, i) => ({ name: `v${i}`, key: `k${i}`, operator: '', weight: BigInt(weight) })),
  );

describe('a set', () => {
  const anyValue = fc.constantFrom(...VALUES);
  const anyList = fc.array(anyValue);

  test('has the algebra of its members', () => {
    const property = fc.property(anyList, anyList, (xs, ys) => {
      const [x, y] = [HareSet.of(xs), HareSet.of(ys)];
      const expectMembers = (set, isIn) => {
        const members = VALUES.filter((v) => isIn(xs.includes(v), ys.includes(v)));
        expect([set.values, set.size, VALUES.filter((v) => set.contains(v))]).toEqual([
          members,
          members.length,
          members,
        ]);
      };
      expectMembers(x.union(y), (inX, inY) => inX || inY);
      expectMembers(x, (inX) => inX);
      expect(x.isSubSetOf(y)).toBe(xs.every((v) => ys.includes(v)));
      expect(x.equals(y)).toBe(VALUES.every((v) => xs.includes(v) === ys.includes(v)));
    });
    fc.assert(property, OPTIONS);
  });

  test('has the id of its ascending values, however it was made', () => {
    const property = fc.property(anyList, (values) => {
      const id = sha256Hex(utf8('leveret/set'), ...VALUES.filter((v) => values.includes(v)).map(fromHex));
      expect([HareSet.of(values).id, HareSet.decode(HareSet.of(values).encode()).id]).toEqual([id, id]);
    });
    fc.assert(property, OPTIONS);
    expect(HareSet.EMPTY.id).toMatch(/^6127ff91.*b99231$/);
  });

  test.each([
    ['unsorted', b + a],
    ['repeating', a + a],
    ['cut short', a.slice(0, -2)],
    ['of an unknown kind', `02${a.slice(2)}`],
  ])('that is %s does not decode', (_, hex) => {
    expect(() => HareSet.decode(fromHex(hex))).toThrow(Malformed);
  });
});

test("a part's value is the hash of its proposal and its number", () => {
  const hash = sha256Hex(utf8('leveret/price'), fromHex(`${'aa'.repeat(32)}00000102`));
  expect(partValue('leveret/price', 'aa'.repeat(32), 258)).toBe(`01${hash}`);
});

test.each([
  ['supermajority', 5n, 3n],
  ['majority', 4n, 4n],
])('of a weight of 6 in %s mode, a quorum takes %d and a witness %d', (mode, quorum, witness) => {
  const least = (passes) =>
    [0n, 1n, 2n, 3n, 4n, 5n, 6n].find((weight) => passes({ mode, totalWeight: 6n }, weight));
  expect([least(isQuorum), least(isWitnessed)]).toEqual([quorum, witness]);
});

describe('derive', () => {
  const ofFour = (sets, mode = 'supermajority') =>
    derive(
      { mode, totalWeight: 4n },
      sets.map((set) => ({ weight: 1n, set })),
    ).values;
  const heard = [setOf(a, b, p), setOf(a, p), setOf(a, b, c)];

  test('keeps a witnessed proposal, and a part only with a quorum', () => {
    expect(ofFour(heard)).toEqual([a, b]);
    expect(ofFour([...heard, setOf(p)])).toEqual([a, b, p]);
    expect(ofFour(heard, 'majority')).toEqual([a]);
  });

  test('takes an equivocator to support everything and to list nothing', () => {
    expect(ofFour([...heard, undefined])).toEqual([a, b, c, p]);
    expect(ofFour([undefined, undefined, undefined])).toEqual([]);
  });

  test('counts weight, not heads', () => {
    const preRounds = [
      [1n, b],
      [1n, b],
      [4n, a],
    ].map(([weight, value]) => ({ weight, set: setOf(value) }));
    expect(derive({ mode: 'supermajority', totalWeight: 6n }, preRounds).values).toEqual([a]);
  });
});

describe('the leader', () => {
  const leaders = (committee, layer, count) =>
    Array.from({ length: count }, (_, iteration) => leaderOf(committee, ZERO_BEACON, layer, iteration));

  test('of weights 1, 2, 3, 4 with a zero beacon in layer 1 is 0, 2, 3, 1, then 2, 0', () => {
    expect(leaders(committeeOf([1, 2, 3, 4]), 1, 6)).toEqual([0, 2, 3, 1, 2, 0]);
  });

  test('is each validator once before any is again', () => {
    const weights = fc.array(fc.bigInt(1n, 2n ** 60n), { minLength: 1, maxLength: 7 });
    const property = fc.property(weights, fc.integer({ min: 1 }), (all, layer) => {
      const drawn = leaders(committeeOf(all), layer, 2 * all.length);
      for (const turn of [drawn.slice(0, all.length), drawn.slice(all.length)])
        expect(turn.sort()).toEqual([...all.keys()]);
    });
    fc.assert(property, { ...OPTIONS, numRuns: 50 });
  });

  test('of iteration 0 is drawn by weight', () => {
    const [committee, layers, counts] = [committeeOf([1, 2, 3, 4]), 5000, [0, 0, 0, 0]];
    for (let layer = 1; layer <= layers; layer++) counts[leaderOf(committee, ZERO_BEACON, layer, 0)]++;
    for (const [i, count] of counts.entries()) expectBinomial(count, layers, (i + 1) / 10);
  });
});

/** Within four standard deviations. The draws are hashes, so the outcome never changes. */
function expectBinomial(count, trials, chance) {
  expect(Math.abs(count - trials * chance)).toBeLessThanOrEqual(
    4 * Math.sqrt(trials * chance * (1 - chance)),
  );
}

describe('eligibility', () => {
  const outputOf = (y) => concat(u64(y), new Uint8Array(56));
  const draw = (layer, key) => sha256(utf8(`${layer} ${key}`));

  test('rounds up from the exact point where the draw covers the fraction', () => {
    // 8 · 5/32 is 1¼.
    const count = (y) => eligibilities(committeeOf([5, 27]), 8, 'k0', outputOf(y));
    expect([0n, (3n << 62n) - 1n, 3n << 62n, (1n << 64n) - 1n].map(count)).toEqual([1, 1, 2, 2]);
  });

  test('is certain with an eighth of the weight, and nil for an outsider', () => {
    expect(eligibilities(committeeOf([1, 7]), 8, 'k0', outputOf(0n))).toBe(1);
    expect(eligibilities(committeeOf([100, 701]), 8, 'k0', outputOf(0n))).toBe(0);
    expect(eligibilities(committeeOf([1]), 8, 'nobody', outputOf((1n << 64n) - 1n))).toBe(0);
  });

  test('averages the share of the expected proposers', () => {
    const [weights, layers] = [[1, 5, 14, 25, 55], 4000];
    const committee = committeeOf(weights);
    for (const [i, weight] of weights.entries()) {
      const [whole, fraction] = [Math.floor((8 * weight) / 100), ((8 * weight) % 100) / 100];
      const extras = Array.from(
        { length: layers },
        (_, layer) => eligibilities(committee, 8, `k${i}`, draw(layer, i)) - whole,
      );
      expect(extras.filter((extra) => extra !== 0 && extra !== 1)).toEqual([]);
      expectBinomial(extras.filter(Boolean).length, layers, fraction);
    }
  });
});
