import { expect, test } from 'vitest';
import { parseScenario } from '../../host/sim/scenario-file.ts';

const fault = (...lines) => ['[[fault]]', ...lines].join('\n');
const SPAN = 'at = "1s"\nuntil = "2s"';

test('an empty file is a calm network, and each key overrides its default', () => {
  expect(parseScenario('')).toMatchObject({ weights: [1n, 1n, 1n, 1n], layers: 20, load: 5, faults: [] });
  const { params, faults } = parseScenario(
    `[params]\nmode = "majority"\nbeacon.kappa = 10\n${fault('kind = "skew"', 'node = "v1"', 'by = "-1.5s"', SPAN)}`,
  );
  expect(params).toMatchObject({
    mode: 'majority',
    layerDurationMs: 1000,
    beacon: { kappa: 10, roundsNumber: 8 },
  });
  expect(faults).toEqual([{ kind: 'skew', node: 'v1', byMs: -1500, atMs: 1000, untilMs: 2000 }]);
});

test.each([
  ['wieghts = [1]', 'wieghts is not a known key'],
  ['weights = [1, 0]', 'weights[1] must be at least 1'],
  ['layers = "ten"', 'layers must be a number'],
  ['layers = ', 'line 1 is not valid TOML'],
  ['[params]\nlayers_per_epoch = 3', 'params.layers_per_epoch must be at least 15'],
  ['[weather]\ndelay = ["9ms", "1ms"]', 'weather.delay must give the shorter delay first'],
  ['[weather]\nloss = 5', 'weather.loss must be at most 1'],
  [fault('kind = "flood"'), 'fault[0].kind must be "partition" or'],
  [fault('kind = "crash"', 'node = "v1"', 'at = "1s"'), 'fault[0].until is missing'],
  [fault('kind = "crash"', 'node = "v1"', 'at = 1', 'until = "2s"'), 'fault[0].at must be text in quotes'],
  [
    fault('kind = "crash"', 'node = "v4"', SPAN),
    'fault[0].node names "v4", but must name one of v0, v1, v2, v3',
  ],
  [fault('kind = "crash"', 'node = "v1"', 'at = "2s"', 'until = "1s"'), 'fault[0].until must be later'],
  [fault('kind = "twin"', 'node = "v1"', SPAN), 'fault[0].at is not a known key'],
  [fault('kind = "partition"', 'sides = [["v0"], ["v0b"]]', SPAN), 'fault[0].sides names "v0b"'],
  [fault('kind = "partition"', 'sides = [["v0"], ["v0"]]', SPAN), 'fault[0].sides names a node twice'],
  [
    fault('kind = "byzantine"', 'node = "v1"', 'behaviours = ["lie"]'),
    'fault[0].behaviours[0] must be "equivocate" or',
  ],
])('%j is refused: %s', (toml, message) => {
  expect(() => parseScenario(toml)).toThrow(message);
});
