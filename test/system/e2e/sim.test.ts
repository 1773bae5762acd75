import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Sandbox } from './harness.ts';

const box = new Sandbox();
afterAll(() => box.close());

test('sim --json prints one object, and --trace a line of JSON for each event', async () => {
  const trace = join(box.dir, 'run.jsonl');
  const { code, stdout } = await box.cli('sim', 'calm', '--layers', 2, '--json', '--trace', trace);
  const report = JSON.parse(stdout);
  const keys = ['scenario', 'seed', 'runs', 'layers', 'traceHash', 'violations', 'virtualMs', 'wallMs'];
  expect([code, Object.keys(report), report.violations]).toEqual([0, keys, []]);
  const events = readFileSync(trace, 'utf8').trim().split('\n').map(JSON.parse);
  expect(events.filter(({ kind, layer }) => kind === 'commit' && layer === 2)).toHaveLength(4);
});

test('a violation exits 1, and the command that it prints gives the same run', async () => {
  const first = await box.cli('sim', 'majority-fork', '--seed', 5);
  const again = await box.cli(.../replay: leveret (.*)/.exec(first.stdout)[1].split(' '));
  const traceOf = ({ stdout }) => /^trace +(\w+)/m.exec(stdout)[1];
  expect([first.code, again.code, traceOf(again)]).toEqual([1, 1, traceOf(first)]);
});
