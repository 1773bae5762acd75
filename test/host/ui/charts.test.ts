import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ELK from 'elkjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { and, createMachine, not, or, StateMachine, setup, stateIn } from 'xstate';
import * as machines from '../../../host/exports/machines.ts';
import { UsageError } from '../../../host/files/errors.ts';
import { labelOf, statesOf } from '../../../host/ui/charts/chart.ts';
import { exportCharts } from '../../../host/ui/charts/export.ts';
import { layOut } from '../../../host/ui/charts/layout.ts';
import { chartIn } from '../../../host/ui/charts/modes.ts';
import { chartOf } from '../../../host/ui/charts/read.ts';
import { app } from '../../support/standard.ts';

const all = Object.entries(machines);

it('host/exports/machines.ts exports every machine of machines/, under its id', async () => {
  const files = ['machines/', 'modules/exchange/machines/'].flatMap((name) => {
    const folder = new URL(`../../../${name}`, import.meta.url);
    return readdirSync(folder, { recursive: true }).flatMap((file) =>
      /(?<!^all)\.ts$/.test(file) ? new URL(file, folder) : [],
    );
  });
  const modules = await Promise.all(files.map(({ pathname }) => import(pathname)));
  const found = modules.flatMap(Object.values).filter((value) => value instanceof StateMachine);
  expect(Object.keys(machines).sort()).toEqual(found.map(({ id }) => id).sort());
  for (const [name, machine] of all) expect(machine).toBe(found.find(({ id }) => id === name));
});

it('spells out guards, branches, delays and constant parameters', () => {
  const machine = setup({
    delays: { fixed: 200, reckoned: () => 1 },
    actors: { load: machines.coin },
  }).createMachine({
    id: 'toy',
    initial: 'a',
    states: {
      a: {
        on: {
          go: [
            { guard: and(['x', not('y'), or(['z', stateIn({ b: 'c' })])]), target: 'b' },
            {
              actions: [
                { type: 'reply', params: 'ignore' },
                { type: 'keep', params: () => 1 },
              ],
            },
          ],
        },
        after: { fixed: 'b', reckoned: 'b', 50: 'b' },
        invoke: { src: 'load', onDone: 'b' },
      },
      b: { always: { guard: 'w', target: 'a' } },
    },
  });
  expect(
    statesOf(chartOf(machine))
      .flatMap(({ transitions }) => transitions.map(labelOf))
      .sort(),
  ).toEqual([
    'after 50 ms',
    'after fixed (200 ms)',
    'after reckoned',
    'always [w]',
    'done: load',
    'go [1: x and not y and (z or in b.c)]',
    'go [2: else] / reply(ignore), keep',
  ]);
});

it('draws one mode alone, with the rules that it uses and the ids of the running machine', () => {
  const whole = chartOf(machines.hare);
  const [fast, timed] = ['supermajority', 'majority'].map((mode) => chartIn(mode, whole));
  const commit = (chart) => statesOf(chart).find(({ key }) => key === 'commit').transitions;
  const timeouts = (chart) => commit(chart).filter(({ trigger }) => trigger.startsWith('after'));
  expect(timeouts(fast).map(labelOf)).toEqual(['after roundTimeout / nextIteration (H11)']);
  expect(timeouts(timed).map(labelOf)).toEqual([
    'after roundTimeout [1: holdsCertificate and leaderSpokeOnce and hasNotSigned(notify)] / signNotify (H9, H11, H13)',
    'after roundTimeout [2: else] (H11)',
  ]);
  expect([...timeouts(fast), ...timeouts(timed)].map(({ id }) => id)).toEqual(
    timeouts(whole).map(({ id }) => id),
  );
  for (const word of ['settling', 'leaderSpokeOnce'])
    expect([fast, timed].map((chart) => JSON.stringify(chart).includes(word))).toEqual([false, true]);
  expect(JSON.stringify([fast, timed])).not.toContain('inMode');
});

describe('the export', () => {
  const dir = mkdtempSync(join(tmpdir(), 'leveret-'));
  const read = (file) => readFileSync(join(dir, 'new', file), 'utf8');
  beforeAll(() => exportCharts(app, join(dir, 'new')), 120_000);
  afterAll(() => rmSync(dir, { recursive: true }));

  it.each(all)('has JSON from which XState builds %s again', (name, machine) => {
    const delays = machine.implementations.delays;
    expect(chartOf(createMachine(JSON.parse(read(`${name}.json`)), { delays }))).toEqual(chartOf(machine));
  });

  it.each(all)('has every description, trigger, guard and rule of %s in both pictures', (name, machine) => {
    const letters = (text) => text.replace(/&?#\d+;|[^\w]/g, '');
    const pictures = [
      read(`${name}.mmd`),
      read(`${name}.svg`).replace(/<title>.*?<\/title>|<[^>]*>/g, ''),
    ].map(letters);
    for (const { description, transitions, rules } of statesOf(chartOf(machine))) {
      expect(description).not.toBe('');
      for (const text of [
        description,
        ...rules.map(({ number, name, sentence }) => number + name + sentence),
        ...transitions.flatMap(({ trigger, guard = '' }) => [trigger, guard]),
      ])
        for (const picture of pictures) expect(picture).toContain(letters(text));
    }
  });

  it("has both pictures of each of Hare's modes", () => {
    for (const file of ['majority.svg', 'majority.mmd', 'supermajority.svg', 'supermajority.mmd'])
      expect(read(`hare.${file}`).includes('settling')).toBe(file.startsWith('majority'));
  });

  it('draws the fast path in a mode of its own, without the branch that it replaces', () => {
    const [fast, plain] = ['fast-supermajority', 'supermajority'].map((mode) => read(`hare.${mode}.mmd`));
    for (const word of ['matching', 'signFastNotify'])
      expect([fast, plain].map((chart) => chart.includes(word))).toEqual([true, false]);
    expect([fast, plain].map((chart) => chart.includes('hasPreRoundQuorum and not isBehind'))).toEqual([
      false,
      true,
    ]);
    expect(fast).toContain('signCommit');
  });

  it('names a place that it cannot write', async () => {
    writeFileSync(join(dir, 'file'), '');
    await expect(exportCharts(app, join(dir, 'file'))).rejects.toThrow(UsageError);
  });
});

it.each(all)('no text of %s overlaps another, or is crossed by an arrow', async (_, machine) => {
  const { states, arrows } = await layOut(new ELK(), chartOf(machine), true);
  const boxes = [...states.map(({ card }) => card), ...arrows.flatMap(({ label }) => label ?? [])];
  const meet = (a, b) =>
    a.x + 1 < b.x + b.width &&
    b.x + 1 < a.x + a.width &&
    a.y + 1 < b.y + b.height &&
    b.y + 1 < a.y + a.height;
  expect(boxes.filter((box) => boxes.some((other) => other !== box && meet(box, other)))).toEqual([]);
  for (const { points, label } of arrows) {
    expect(points.length).toBeGreaterThan(1);
    const segments = points.slice(1).map(({ x, y }, i) => ({
      x: Math.min(x, points[i].x),
      y: Math.min(y, points[i].y),
      width: Math.abs(x - points[i].x),
      height: Math.abs(y - points[i].y),
    }));
    expect(boxes.filter((box) => box !== label && segments.some((segment) => meet(segment, box)))).toEqual(
      [],
    );
  }
});
