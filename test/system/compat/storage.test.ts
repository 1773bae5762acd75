// One validator's home passes between the builds, while the release follows it. The tests run in order.
import { randomBytes, randomInt } from 'node:crypto';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bech32 } from '@scure/base';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { current, eventually, freeBasePort, losses, release, stopAll, transcript } from './builds.ts';
import { DevnetView } from './devnet.ts';

/** More than the migration takes in one batch. */
const ACCOUNTS = 21_000;
const KILLS = 3;

const dir = mkdtempSync(join(tmpdir(), 'leveret-compat-'));
const net = new DevnetView(dir);
const { home, address, rpc, heightOf, reach, penaltiesOf } = net;
const balances = Array.from({ length: ACCOUNTS }, (_, i) => ({
  address: bech32.encode('sphx', bech32.toWords(randomBytes(20))),
  amount: String(i + 1),
}));
let run: ReturnType<typeof release.launch>;
let before: unknown;

const answers = () =>
  Promise.all([
    ...[1, 2].map((height) => rpc(0, 'block_results', { height })),
    ...balances
      .filter((_, i) => i % 500 === 0)
      .map(async (held) => (await rpc(0, 'account', { address: held.address })).balance),
  ]);

async function start(build) {
  run = build.launch('start', '--home', home(0));
  await reach(0, (await eventually(() => heightOf(0))) + 2);
}

beforeAll(async () => {
  net.basePort = await freeBasePort(2);
  const shape = ['--validators', 1, '--layer-duration', '100ms', '--init-only'];
  await release.cli('devnet', '--dir', dir, '--base-port', net.basePort, ...shape);
  const path = join(home(0), 'genesis.json');
  const genesis = JSON.parse(readFileSync(path, 'utf8'));
  writeFileSync(path, JSON.stringify({ ...genesis, balances: [...genesis.balances, ...balances] }));
  await start(release);
  before = await answers();
  expect(before[3]).toBe('501');
  await run.stop();
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(transcript())));
afterAll(async () => {
  await stopAll();
  rmSync(dir, { recursive: true, force: true, maxRetries: 10 });
});

test('a migration that is killed again and again ends with the same answers', async () => {
  for (let kills = 0; kills < KILLS; kills++) {
    run = current.launch('start', '--home', home(0));
    // On a fast machine, the one before may have finished.
    const begun = kills === 0 ? /building the state's trie/ : /building the state's trie|node started/;
    await vi.waitFor(() => expect(run.stdout).toMatch(begun), { timeout: 60_000, interval: 5 });
    await sleep(randomInt(1 + 150 * kills));
    await run.stop('SIGKILL');
  }
  await start(current);
  expect(losses(before, await answers())).toEqual([]);
  await run.stop();
});

test('the release goes on from the migrated home, and this build from that', async () => {
  await start(release);
  expect(await answers()).toEqual(before);
  await run.stop();
  await start(current);
  expect(run.stdout).toContain("building the state's trie");
  expect(losses(before, await answers())).toEqual([]);
});

test('the release follows a peer that prunes, and cannot open its home', async () => {
  const listens = ['p2p', 'rpc', 'monitor'].flatMap((name, i) => [`--${name}.listen`, address(1, i)]);
  const peer = (await rpc(0, 'status')).node_info.listen_addr;
  await release.cli('init', '--home', home(1), ...listens, '--p2p.peers', peer);
  copyFileSync(join(home(0), 'genesis.json'), join(home(1), 'genesis.json'));
  release.launch('start', '--home', home(1));
  await reach(1, Math.max(50, await heightOf(0)));
  await run.stop();
  const path = join(home(0), 'config.toml');
  const config = readFileSync(path, 'utf8');
  writeFileSync(path, `${config}\n[storage]\nkeep_layers = 100\n`);
  await start(current);
  await reach(1, Math.max(120, (await heightOf(0)) + 5));
  expect(Number((await rpc(0, 'status')).sync_info.earliest_block_height)).toBeGreaterThan(10);
  expect([await penaltiesOf(0), await penaltiesOf(1)]).toEqual([[], []]);
  await run.stop();
  writeFileSync(path, config);
  const refused = release.launch('start', '--home', home(0));
  expect([await refused.ended, refused.stderr]).toEqual([
    1,
    expect.stringContaining('the data has format 3'),
  ]);
});
