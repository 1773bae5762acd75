import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Draft } from '../../src/state/state.ts';
import { getValidators, setValidators } from '../../src/state/validators.ts';

const OPTIONS = { seed: 11, numRuns: 200 };

describe('a draft', () => {
  const KEYS = ['a', 'b', 'c', 'd'];
  const value = fc
    .constantFrom(undefined, Buffer.of(), Buffer.of(1), Buffer.of(2))
    .map((v) => v && Buffer.from(v));
  const writes = fc.array(fc.tuple(fc.constantFrom(...KEYS), value), { maxLength: 5 });

  test('keeps the groups of writes that do not throw, and lists just what differs from its base', () => {
    const property = fc.property(writes, fc.array(fc.tuple(writes, fc.boolean())), (initial, groups) => {
      const base = new Map(initial);
      const draft = new Draft(base);
      let expected = new Map(initial);
      for (const [group, fails] of groups) {
        const after = new Map([...expected, ...group]);
        const run = () =>
          draft.atomically((inner) => {
            for (const [key, bytes] of group) inner.set(key, bytes);
            if (fails) throw new Error('refused');
            return KEYS.map((key) => inner.get(key));
          });
        if (fails) expect(run).toThrow('refused');
        else expect(run()).toEqual(KEYS.map((key) => after.get(key)));
        if (!fails) expected = after;
      }
      const all = KEYS.map((key) => ({ key, before: base.get(key), after: expected.get(key) }));
      expect(KEYS.map((key) => draft.get(key))).toEqual(all.map(({ after }) => after));
      expect(draft.changes()).toEqual(all.filter(({ before, after }) => before?.join() !== after?.join()));
      expect(base).toEqual(new Map(initial));
    });
    fc.assert(property, OPTIONS);
  });

  test('undoes an inner group that succeeded when the outer one throws', () => {
    const draft = new Draft(new Map());
    const nested = (outer) => {
      outer.atomically((inner) => inner.set('a', Buffer.of(1)));
      throw new Error('refused');
    };
    expect(() => draft.atomically(nested)).toThrow('refused');
    expect(draft.changes()).toEqual([]);
  });
});

test("an epoch's validators are the last set at or before it, ascending by key", () => {
  const validator = (id, weight) => ({
    name: `v${id}`,
    key: String(id).repeat(64),
    operator: String(id).repeat(40),
    weight,
  });
  const set = fc.uniqueArray(fc.tuple(fc.nat(9), fc.bigInt(1n, 2n ** 64n - 1n)), {
    selector: ([id]) => id,
    minLength: 1,
  });
  // A gap of 0 sets the same epoch again.
  const property = fc.property(set, fc.array(fc.tuple(fc.nat(3), set)), (first, changes) => {
    const state = new Draft(new Map());
    const history = [];
    let epoch = 0;
    for (const [gap, members] of [[0, first], ...changes]) {
      epoch += gap;
      history.push({ epoch, members });
      setValidators(
        state,
        epoch,
        members.map(([id, weight]) => validator(id, weight)),
      );
    }
    for (let asked = 0; asked <= epoch + 2; asked++) {
      const { members } = history.findLast((entry) => entry.epoch <= asked);
      expect(getValidators(state, asked)).toEqual(
        members.toSorted(([a], [b]) => a - b).map(([id, weight]) => validator(id, weight)),
      );
    }
  });
  fc.assert(property, OPTIONS);
});
