// Runs the code and the commands of docs/designing.md, in an empty folder where the tarball is installed.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROOT, Sandbox, until } from '../e2e/harness.ts';
import { plainEnvironment } from './environment.ts';

const box = new Sandbox();
afterAll(() => box.close());

const page = readFileSync(join(ROOT, 'docs/designing.md'), 'utf8');
const blocks = (language) =>
  [...page.matchAll(/```(\w+)\n(.*?)```/gs)]
    .filter(([, kind]) => kind === language)
    .map(([, , text]) => text);
const [variant, ownChecks, program] = blocks('js');
const [find, withstand, compare] = blocks('sh');

beforeAll(async () => {
  const shell = (cwd, script) =>
    promisify(execFile)('bash', ['-euc', script], { cwd, env: plainEnvironment() });
  await shell(ROOT, `npm pack --silent --ignore-scripts --pack-destination '${box.dir}'`);
  await shell(box.dir, 'npm install --prefix . ./leveret-*.tgz');
  writeFileSync(join(box.dir, 'no-locks.mjs'), variant);
});

const node = (...args) => box.spawn(process.execPath, args, { cwd: box.dir });
const type = (line) =>
  node('node_modules/.bin/leveret', ...line.trim().replace('npx leveret ', '').split(' '));

test('one command finds a fork, shrinks it and shows it', async () => {
  const run = type(find);
  const [url] = await until('replay', () => run.stderr.match(/(?<=Replay: )\S+/), 110_000);
  const recording = await (await fetch(new URL('simulation.json', url))).json();
  run.signal('SIGINT');
  expect(await run.ended).toBe(1);
  expect(run.stdout).toMatch(/VIOLATION of agreement .* notified in iteration .*, and as set /);
  expect(run.stdout).toMatch(
    /weights: v0 .*; faulty: v\d(, v\d)*\n {2}replay: leveret sim fork.toml --seed \d+ --view/,
  );
  expect(recording.changes).toMatchObject([{ machine: 'hare', name: 'holdsNewerCertificate' }]);
  expect(recording.nodes.length).toBeLessThanOrEqual(4);
  expect(recording.moves.length).toBeLessThanOrEqual(7);
  const { name: hostile } = recording.nodes.find(({ role }) => role === 'hostile');
  expect(recording.entries.some(({ kind, node }) => kind === 'sent' && node === hostile)).toBe(true);

  // The file needs no flags, and watching a run does not change it.
  const again = type('sim fork.toml');
  expect([await again.ended, await type(withstand).ended]).toEqual([1, 0]);
  expect(run.stdout).toContain(again.stdout.match(/VIOLATION.*/)[0]);
});

test('a module is compared with the unchanged rules', async () => {
  const run = type(`${compare.trim()} --layers 2`);
  expect([await run.ended, run.stdout]).toEqual([
    0,
    expect.stringContaining('B  calm no-locks.mjs unchanged'),
  ]);
});

test("a module's adversary and checks work in threads, and the sweep stops at its first failure", async () => {
  writeFileSync(join(box.dir, 'own.mjs'), ownChecks);
  const run = type('sim own.mjs --runs 50 --jobs 2 --shrink own.toml --json');
  expect(await run.ended).toBe(1);
  const { runs, violations, shrunk } = JSON.parse(run.stdout);
  expect([violations[0].seed, shrunk.violations[0].check, shrunk.after.layers]).toEqual([runs, 'quick', 1]);
});

test('simulate takes an object and machines', async () => {
  writeFileSync(join(box.dir, 'program.mjs'), `${program}console.log(violations);`);
  const run = node('program.mjs');
  expect([await run.ended, run.stdout]).toEqual([0, '[]\n']);
});
