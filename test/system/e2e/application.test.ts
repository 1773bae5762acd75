// The guide's own code, run against the built package.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFailed, test } from 'vitest';
import { accountKeyPath } from '../../../host/cli/devnet/files.ts';
import { ROOT, Sandbox, until } from './harness.ts';

const guide = readFileSync(join(ROOT, 'docs/applications.md'), 'utf8');
const blocksOf = (language) =>
  [...guide.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, 'gms'))].map(([, code]) => code);
const [module, application, moduleTest] = blocksOf('ts');
const FILES = { 'src/names.ts': module, 'src/app.ts': application, 'test/names.test.ts': moduleTest };

let net: Sandbox;
const at = (...parts: string[]) => join(net.dir, 'project', ...parts);
const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: at() });

beforeAll(async () => {
  net = await Sandbox.open(1);
  for (const folder of ['src', 'test', 'node_modules/leveret']) mkdirSync(at(folder), { recursive: true });
  for (const [path, code] of Object.entries(FILES)) writeFileSync(at(path), code);
  writeFileSync(at('package.json'), '{"type":"module"}');
  // This copy of the package lacks the exchange, so nothing that these tests run can load it.
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), at('node_modules/leveret', name), { recursive: true });
  rmSync(at('node_modules/leveret/dist/modules/exchange'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), at('node_modules/leveret/node_modules'));
  symlinkSync(join(ROOT, 'node_modules/tsx'), at('node_modules/tsx'));
});
afterAll(() => net.close());

const CLI = 'node_modules/leveret/dist/host/cli/main.js';
const leveret = (...args) => node(CLI, ...args.map(String)).catch((failure) => failure);
const withApp = (...args) => leveret(...args, '--app', 'src/app.ts');

test('the guide shows the project that `leveret new` writes, whose module has under 50 lines', () => {
  for (const [path, code] of Object.entries(FILES))
    expect(code).toBe(readFileSync(join(ROOT, 'templates/chain', path), 'utf8'));
  expect(module.split('\n').length).toBeLessThan(50);
});

test("the guide's tests pass", async () => {
  expect((await node('--import', 'tsx', '--test', 'test/names.test.ts')).stdout).toMatch(/pass 2\n.*fail 0/);
});

test('the simulator sends its messages, and reports a broken invariant', async () => {
  writeFileSync(at('src/free.ts'), module.replace(/^.*bank\.send.*$/m, ''));
  writeFileSync(at('src/free-app.ts'), application.replace('names.ts', 'free.ts'));
  const { code, stdout } = await leveret('sim', 'calm', '--layers', 3, '--app', 'src/free-app.ts');
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(/VIOLATION of names .*"every name is paid for" does not hold/),
  ]);
});

test("a node in the caller's process runs it, and the command line and RPC reach it", async () => {
  onTestFailed(() => console.error(net.transcript()));
  await withApp(...net.devnetArgs, '--validators', 1, '--layer-duration', '200ms', '--init-only');
  const home = net.home(0);
  const refused = await net.cli('start', '--home', home);
  expect(refused).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('runs the application "registry", not the standard'),
  });

  const [embedding] = blocksOf('js');
  const waiting = "await new Promise((resolve) => process.once('SIGTERM', resolve));\nawait node.stop";
  writeFileSync(at('embed.js'), embedding.replace('.devnet/node0', home).replace('await node.stop', waiting));
  const run = net.spawn('env', ['-C', at(), process.execPath, 'embed.js']);
  await until('its address', () => run.stdout.includes(`\n${net.url(0)}\n`));
  await net.reach(1, [0]);

  const register = () =>
    withApp('tx', 'names', 'register', 'hare', '--from', accountKeyPath(net.dir, 0), '--home', home);
  expect((await register()).stdout).toMatch(/is in layer \d+/);
  expect((await register()).stderr).toContain('hare is taken (names code 1)');
  const { owner } = await net.rpc(0, 'names_resolve', { name: 'hare' });
  expect((await withApp('query', 'names', 'resolve', 'hare', '--home', home)).stdout).toBe(
    `owner  ${owner}\n`,
  );
  expect(await (await fetch(`${net.url(0)}/names_resolve?name="hare"`)).json()).toMatchObject({
    result: { owner },
  });
  await expect(net.rpc(0, 'names_resolve', { name: 'fox' })).rejects.toThrow('fox is not registered');
  await expect(net.rpc(0, 'markets')).rejects.toThrow('there is no method');

  run.signal('SIGTERM');
  expect([await run.ended, run.stderr]).toEqual([0, '']);
  expect((await withApp('verify', '--home', home)).stdout).toMatch(/The data is sound: \d+ layers and 1 txs/);
});

test('without the exchange and its line in modules/standard.ts, the standard chain runs', async () => {
  const path = at('node_modules/leveret/dist/modules/standard.js');
  expect((await leveret('sim', 'calm', '--layers', 2)).stderr).toContain('modules/exchange');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/^.*push\(await loadExchange.*$/m, ''));
  expect((await leveret('sim', 'calm', '--layers', 2)).stdout).toContain('no violations');
});
