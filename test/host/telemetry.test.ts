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
  telemetry.count('votes_total', { name: 'a"b' });
  telemetry.count('votes_total', { name: 'a"b' }, 2);
  for (const height of [5, 4]) telemetry.gauge('height', height);
  const samples = (await telemetry.registry.metrics()).match(/^leveret.*/gm);
  expect(samples).toEqual(['leveret_votes_total{name="a\\"b"} 3', 'leveret_height 4']);
});
