import { expect, test } from 'vitest';
import { NodeTelemetry, readableLine } from '../../host/telemetry.ts';

function setUp() {
  const lines: string[] = [];
  return { lines, telemetry: new NodeTelemetry('info', { write: (line) => lines.push(line) }) };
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
