import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { StateMachine } from 'xstate';
import { getStateNodes } from 'xstate/graph';

const filesIn = (folder, suffix) =>
  readdirSync(new URL(folder, import.meta.url), { recursive: true })
    .filter((name) => name.endsWith(suffix) && name !== 'all.ts')
    .map((name) => new URL(folder + name, import.meta.url));

const modules = await Promise.all(
  ['../../machines/', '../../modules/exchange/machines/', '../../modules/staking/machines/']
    .flatMap((folder) => filesIn(folder, '.ts'))
    .map(({ href }) => import(href)),
);
const machines = modules.flatMap(Object.entries).filter(([, value]) => value instanceof StateMachine);
const walks = filesIn('./', '.test.ts')
  .map((url) => readFileSync(url, 'utf8'))
  .filter((source) => /\bcheckMachine\(/.test(source));

test('every machine is given to checkMachine, which takes all its states and transitions', () => {
  expect(machines.map(([name]) => name)).toContain('nodeMachine');
  const isWalked = (name) =>
    walks.some((source) => new RegExp(`^[^/\\n]*\\bmachine: ${name}\\b`, 'm').test(source));
  expect(
    machines.map(([name]) => name).filter((name) => !isWalked(name)),
    'machines without a model test',
  ).toEqual([]);
});

test('every state has a description', () => {
  const states = machines.flatMap(([, { root }]) => [root, ...getStateNodes(root)]);
  expect(
    states.filter(({ description }) => !description?.trim()).map(({ id }) => id),
    'states without a description',
  ).toEqual([]);
});
