// The last commit, installed in both ways outside the checkout, and run on the oldest and newest Node.

import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished, test } from 'vitest';
import { accountKeyPath, readManifest } from '../../../host/cli/devnet/files.ts';
import { commandsUnder } from '../../support/guide.ts';
import { ROOT, Sandbox, until } from '../e2e/harness.ts';
import { plainEnvironment } from './environment.ts';

const VERSIONS = [20, 24];
const scratch = mkdtempSync(join(tmpdir(), 'leveret-package-'));
const at = (...parts: string[]) => join(scratch, ...parts);
const COMMANDS = { tarball: at('global/bin/leveret'), 'git URL': at('project/node_modules/.bin/leveret') };

function environment(version?: number) {
  const plain = plainEnvironment();
  const path = version ? `${at(`node${version}/node_modules/.bin`)}:${plain.PATH}` : plain.PATH;
  return { ...plain, npm_config_prefix: at('global'), PATH: path };
}

async function shell(dir: string, script: string, version?: number) {
  const options = { cwd: at(dir), env: environment(version) };
  return (await promisify(execFile)('bash', ['-euc', script], options)).stdout;
}

function install(dir: string, spec: string, version?: number) {
  mkdirSync(at(dir));
  writeFileSync(at(dir, 'package.json'), '{}');
  return shell(dir, `npm install '${spec}'`, version);
}

beforeAll(async () => {
  await shell('.', `git clone --quiet '${ROOT}' clone`);
  await Promise.all(VERSIONS.map((version) => install(`node${version}`, `node@${version}`)));
  const [guide] = commandsUnder('Install');
  await Promise.all([
    shell('clone', `PATH=${at('global/bin')}:$PATH\n${guide}`, 24),
    install('project', `git+file://${at('clone')}`, 20),
  ]);
  // Nothing installed may lean on it.
  rmSync(at('clone'), { recursive: true });
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

test.each(Object.keys(COMMANDS))('from a %s, every dependency is the one in the lock file', (source) => {
  const root = join(realpathSync(COMMANDS[source]), '../../../..');
  const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'));
  const locked = Object.entries(readJson(join(ROOT, 'package-lock.json')).packages).filter(
    ([, { dev }]) => !dev,
  );
  const installed = (path: string) =>
    existsSync(join(root, path)) && readJson(join(root, path, 'package.json')).version;
  expect(locked.length).toBeGreaterThan(100);
  expect(locked.map(([path]) => `${path} ${installed(path)}`)).toEqual(
    locked.map(([path, { version }]) => `${path} ${version}`),
  );
});

const CASES = Object.keys(COMMANDS).flatMap((source) =>
  VERSIONS.map((version) => [source, version] as const),
);

test.each(CASES)(
  'from a %s on Node %i, devnet executes a transfer and serves its dashboard',
  async (source, version) => {
    expect(await shell('.', 'node --version', version)).toMatch(`v${version}.`);
    const net = await Sandbox.open(2);
    onTestFinished(() => net.close());
    onTestFailed(() => console.error(net.transcript()));
    // Discovery is on, because its modules load only then.
    const variables = [`PATH=${environment(version).PATH}`, 'LEVERET_P2P_DISCOVER=true'];
    const args = [...net.devnetArgs, '--validators', 2, '--layer-duration', '200ms'].map(String);
    const devnet = net.spawn('env', ['-C', scratch, ...variables, COMMANDS[source], ...args]);
    await until('banner', () => devnet.stdout.includes('tx send'), 60_000);

    const to = readManifest(net.dir).accounts[1].address;
    const send = `${COMMANDS[source]} tx send ${to} 1sphx --from ${accountKeyPath(net.dir, 0)} --node ${net.url(1)}`;
    expect(await shell('.', send, version)).toMatch(/is in layer \d+/);

    const page = await (await fetch(net.url(0, 'monitor'))).text();
    const files = [...page.matchAll(/(?:src|href)="\/?([\w.-]+)"/g)].map(([, file]) => file);
    expect(files).toContain('main.js');
    for (const file of [...files, 'elk.js', 'charts.json']) {
      const response = await fetch(`${net.url(0, 'monitor')}/${file}`);
      expect([file, response.status, (await response.text()).length > 0]).toEqual([file, 200, true]);
    }
    devnet.signal('SIGTERM');
    expect([await devnet.ended, devnet.stderr]).toEqual([0, '']);
  },
);

test.each(VERSIONS)('every entry point can be imported on Node %i', async (version) => {
  const { exports } = (await import('../../../package.json')).default;
  const names = Object.keys(exports).map((path) => `"leveret${path.slice(1)}"`);
  const script = `for (const name of [${names}]) console.log(Object.keys(await import(name)).length > 0)`;
  expect(await shell('project', `node --input-type=module -e '${script}'`, version)).toBe(
    'true\n'.repeat(names.length),
  );
});
