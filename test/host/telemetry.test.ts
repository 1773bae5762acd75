import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LogSink } from '../../host/telemetry/log-sink.ts';
import { NodeTelemetry, readableLine } from '../../host/telemetry/telemetry.ts';
import { scratchDir } from './fixtures.ts';

function setUp() {
  const lines: string[] = [];
  return { lines, telemetry: new NodeTelemetry('info', undefined, { write: (line) => lines.push(line) }) };
}

test("logs are JSON from the chosen level up, and a peer's text cannot fake a readable line", () => {
  const { lines, telemetry } = setUp();
  const reason = 'it lied\n\x1b[2J\x9b';
  telemetry.log('debug', 'hidden');
  telemetry.log('warn', 'dropped', { layer: 3, reason });
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([{ level: 'warn', msg: 'dropped', reason }]);
  expect(readableLine(lines[0], false).replace(/^[\d:.]{12}/, 'T')).toBe(
    'T WARN  dropped layer=3 reason="it lied\\n\\u001b[2J\\x9b"\n',
  );
});

test('counts add up and gauges keep their last value', async () => {
  const { telemetry } = setUp();
  telemetry.count('hare_missed_layers_total', { validator: 'a"b' });
  telemetry.count('hare_missed_layers_total', { validator: 'a"b' }, 2);
  for (const height of [5, 4]) telemetry.gauge('chain_height', height);
  const samples = (await telemetry.registry.metrics()).match(/^leveret.* [^0]$/gm);
  expect(samples).toEqual([
    'leveret_chain_height 4',
    'leveret_hare_missed_layers_total{validator="a\\"b"} 3',
  ]);
});

test('a flood of one warning is cut short and counted, and hides no other', () => {
  const { lines, telemetry } = setUp();
  const now = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => now.mockRestore());
  for (let i = 0; i < 25; i++) telemetry.log('warn', 'flood');
  telemetry.log('warn', 'other');
  now.mockReturnValue(10_000);
  telemetry.log('warn', 'flood');
  expect(lines.slice(20).map((line) => JSON.parse(line))).toMatchObject([{ msg: 'other' }, { skipped: 5 }]);
});

test('a reader that stalls gets whole lines in order, up to the limit, and holds nothing up', async () => {
  const path = `${scratchDir()}/pipe`;
  execFileSync('mkfifo', [path]);
  const [from, to] = [constants.O_RDONLY, constants.O_WRONLY].map((mode) =>
    openSync(path, mode | constants.O_NONBLOCK),
  );
  const sink = new LogSink(to);
  const lineAt = (i: number) => `${i}`.padEnd(9999);
  for (let i = 0; i < 300; i++) sink.write(`${lineAt(i)}\n`);
  let read = '';
  const reader = new Socket({ fd: from, writable: false }).on('data', (chunk) => (read += chunk));
  await vi.waitUntil(() => read.length > 1 << 20, 30_000);
  sink.write('last\n');
  await vi.waitUntil(() => read.endsWith('last\n'), 30_000);
  reader.destroy();
  closeSync(to);
  const lines = read.split('\n').slice(0, -2);
  expect(lines.length).toBeLessThan(300);
  expect(lines).toEqual(lines.map((_, i) => lineAt(i)));
});
