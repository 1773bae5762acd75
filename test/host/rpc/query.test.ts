import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matches, parseQuery, txAttributes } from '../../../host/rpc/query.ts';
import { utf8 } from '../../../src/bytes.ts';
import { damaged } from '../../support/damage.ts';

const events = [
  { type: 'transfer', attributes: { recipient: 'bob', amount: '5usphx' } },
  { type: 'transfer', attributes: { recipient: 'x AND y', amount: '18446744073709551615usphx' } },
];
const attributes = txAttributes('ab12', { layer: 7, index: 0, result: { events } });

const CASES: [string, boolean][] = [
  ["tm.event='Tx'", true],
  ["tm.event = 'NewBlock'", false],
  ["tx.hash='ab12' AND tx.hash='AB12'", true],
  ["  tx.height>=7  AND  tx.height <= 7 AND tx.height='7' ", true],
  ['tx.height>7', false],
  ['tx.height<7', false],
  ['tx.height>-1', true],
  ["transfer.recipient='x AND y' AND transfer.recipient='bob'", true],
  ["transfer.recipient='Bob'", false],
  ['transfer.amount=5', true],
  ['transfer.amount>18446744073709551614', true],
  ['transfer.recipient>0', false],
  ["other.key=''", false],
];

test.each(CASES)('%s is %s', (query, expected) => {
  expect(matches(parseQuery(query), attributes)).toBe(expected);
});

test.each([
  ['', 'character 1'],
  ['height=1', 'character 1'],
  ["tx.height>'1'", 'character 1'],
  ['tx.height=1.5', 'character 1'],
  ['tx.height=1 OR tx.height=2', 'character 1'],
  ['tx.height=1 AND ', 'character 17'],
  ["tx.height=1 AND a.b='open", 'character 17'],
  [`a.b='${'x'.repeat(507)}'`, 'longer than 512'],
])('refusal %# says where', (query, problem) => {
  expect(() => parseQuery(query)).toThrow(problem);
});

test('a damaged query parses and can be matched, or is refused as bad params', () => {
  const outcomes = new Set();
  const property = fc.property(damaged(CASES.map(([query]) => utf8(query))), (bytes) => {
    try {
      outcomes.add(matches(parseQuery(Buffer.from(bytes).toString()), attributes));
    } catch (error) {
      expect(error.body.code).toBe(-32602);
      outcomes.add('refused');
    }
  });
  fc.assert(property, { seed: 5, numRuns: 2000 });
  expect(outcomes).toEqual(new Set([true, false, 'refused']));
});
