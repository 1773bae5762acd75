import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matches, parseQuery, txAttributes } from '../../../host/rpc/query.ts';
import { utf8 } from '../../../src/bytes.ts';
import { damaged } from '../../support/damage.ts';

const events = [
  { type: 'transfer', attributes: { recipient: 'bob', amount: '5usphx' } },
  { type: 'transfer', attributes: { recipient: 'x AND y', amount: '18446744073709551615usphx' } },
  { type: 'rate', attributes: { value: '0.25', at: '2030-01-01T12:00:00Z' } },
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
  ['transfer.amount EXISTS AND tx.height EXISTS', true],
  ['other.key EXISTS', false],
  ["transfer.recipient CONTAINS 'ob'", true],
  ["transfer.recipient CONTAINS 'bb'", false],
  ['tx.height>6.5 AND tx.height<7.000000000000000001 AND rate.value=0.250', true],
  ['rate.value>0.25', false],
  ['rate.at>DATE 2030-01-01 AND rate.at=TIME 2030-01-01T13:00:00+01:00', true],
  ['rate.at<TIME 2030-01-01T12:00:00Z', false],
];

test.each(CASES)('%s is %s', (query, expected) => {
  expect(matches(parseQuery(query), attributes)).toBe(expected);
});

test.each([
  ['', 'character 1'],
  ['height=1', 'character 1'],
  ["tx.height>'1'", 'character 1'],
  ['a.b=DATE 2030-13-01', 'character 1'],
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
