// The list of metrics, the code that sets them, the manual and the Grafana dashboard must agree.

import { readdirSync, readFileSync } from 'node:fs';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { expect, test } from 'vitest';
import { metricsOf } from '../../host/telemetry/metrics.ts';
import { app } from '../support/standard.ts';

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const filesIn = (dir: string, ending: string) =>
  readdirSync(new URL(`../../${dir}`, import.meta.url), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${dir}/${name}`);

const METRICS = metricsOf(app);
const own = Object.entries(METRICS).map(([name, { type, labelNames }]) => [name, type, labelNames]);

test('the code sets exactly the listed metrics, each as its type', () => {
  const code = ['src', 'actors', 'net', 'modules', 'host'].flatMap((dir) => filesIn(dir, '.ts')).map(read);
  const calls = code.join().matchAll(/telemetry\s*\.(count|gauge)\(\s*'(\w+)'/g);
  const used = [...calls].map(([, verb, name]) => `${name} ${verb === 'count' ? 'counter' : 'gauge'}`);
  expect(new Set(used)).toEqual(new Set(own.map(([name, type]) => `${name} ${type}`)));
});

test('the reference has every metric, with its type and labels', () => {
  const rows = read('docs/monitoring.md').matchAll(
    /^\| `leveret_(\w+)(?:\{(.*?)\})?` \| (counter|gauge) \|/gm,
  );
  expect([...rows].map(([, name, labels, type]) => [name, type, labels?.split(',') ?? []]).sort()).toEqual(
    own.toSorted(),
  );
});

test.each([...filesIn('docs', '.md'), 'deploy/grafana.json'])('%s names only real metrics', (path) => {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const real = [...Object.keys(METRICS), ...registry.getMetricsAsArray().map(({ name }) => name)];
  // Only Linux has it.
  real.push('process_open_fds');
  const named = [...read(path).matchAll(/\bleveret_(\w*[a-z])\b/g)].map(([, name]) => name);
  expect(named.filter((name) => !real.includes(name))).toEqual([]);
});

test("the dashboard's queries use only labels that their metrics have", () => {
  const targets = JSON.parse(read('deploy/grafana.json')).panels.flatMap((panel) => panel.targets ?? []);
  expect(targets.length).toBeGreaterThan(20);
  for (const { expr, legendFormat } of targets) {
    const names = [...expr.matchAll(/leveret_(\w+)/g)].map(([, name]) => name);
    const labels = ['instance', ...names.flatMap((name) => METRICS[name]?.labelNames ?? [])];
    const used = [...`${expr} ${legendFormat}`.matchAll(/(\w+)(?:=~?|!=)"|\{\{(\w+)\}\}/g)];
    expect(labels, expr).toEqual(expect.arrayContaining(used.map(([, a, b]) => a ?? b)));
  }
});
