import { expect, test } from 'vitest';
import { Committee } from '../../src/hare/committee.ts';
import { Delays } from '../../src/proposal/delays.ts';

const COMMITTEE = new Committee(
  'supermajority',
  [...'abcd'].map((key) => ({ key, weight: 1n })),
);
const [ALL, SAMPLED] = [8, 2].map((expectedProposers) => ({ expectedProposers, wakeupDeltaMs: 400 }));

/** Each layer is the delays of the proposals heard in it. */
function after(...layers) {
  const delays = new Delays('a');
  for (const [i, heard] of [...layers, {}].entries()) {
    delays.open(i + 1, COMMITTEE, []);
    delays.begin(i + 1, 0);
    for (const [key, delayMs] of Object.entries(heard)) delays.ready(i + 1, key, delayMs);
  }
  return delays;
}

test('this node and a faulty one cannot shorten the wait, whether the rest are untimed or absent', () => {
  const two = { a: 0, b: 0 };
  expect(after(two).outlook(SAMPLED)).toBeUndefined();
  expect(after({ ...two, c: 9, d: 9 }, two, two).outlook(ALL)).toBeUndefined();
});

test('a proposal that comes after its layer still shows that its proposer is there', () => {
  const three = { a: 0, b: 5, c: 5 };
  const delays = after(three, three, three);
  expect(delays.outlook(ALL)).toEqual({ awaited: ['a', 'b', 'c'], sampledMs: 0 });
  delays.ready(1, 'd', 3000);
  expect(delays.outlook(ALL).awaited).toContain('d');
});

test('sampled proposers get half as much again as the slowest needed, and a quarter of the timer at least', () => {
  expect(after({ a: 0, b: 5 }, { c: 5 }).outlook(SAMPLED)).toEqual({ awaited: [], sampledMs: 100 });
  expect(after({ d: 120 }, { a: 0, b: 5 }, { c: 5 }, { c: 5 }).outlook(SAMPLED).sampledMs).toBe(180);
});
