// One chain of four validators lives through these tests, in order and under load. Nothing is repaired by hand.

import { randomBytes } from 'node:crypto';
import { cpSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { loadKeys } from '../../../host/cli/devnet/files.ts';
import { Load } from '../../../host/cli/devnet/load.ts';
import { writeKeyFile } from '../../../host/files/keyfile.ts';
import { formatConfig } from '../../../host/node/home/config.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { Rng } from '../../../host/sim/rng.ts';
import { scrape } from '../../support/metrics.ts';
import { readConfig } from '../../support/standard.ts';
import { Sandbox, until } from '../e2e/harness.ts';
import { expectOneChain } from '../e2e/one-chain.ts';

const ALL = [0, 1, 2, 3];
const COPY = 4;
/** Only a chain that has stopped takes this long, however busy the machine. */
const PATIENCE_MS = 90_000;
const seed = process.env.SEED ?? randomBytes(4).toString('hex');

let net: Sandbox;
let load: Load;
const backup = () => join(net.dir, 'backup');

beforeAll(async () => {
  net = await Sandbox.open(5);
  await net.init('--layer-duration', '400ms');
  net.start(...ALL);
  await net.reach(3, ALL, PATIENCE_MS).catch((error) => expect.fail(`${error.message}\n${net.transcript()}`));
  const { chainId, loadSeed } = net.manifest;
  load = new Load({ rate: 40, chainId, urls: ALL.map((node) => net.url(node)), keys: loadKeys(loadSeed) });
  net.nodes[0].signal('SIGSTOP');
  cpSync(net.home(0), backup(), { recursive: true });
  net.nodes[0].signal('SIGCONT');
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(`SEED=${seed}\n${net.transcript()}`)));
afterAll(async () => {
  await load?.stop();
  await net.close();
});

/** As its neighbour sees it. */
async function expectToSign(node: number) {
  const watcher = (node + 1) % ALL.length;
  const missed = async () => {
    const metrics = await scrape(net.url(watcher, 'monitor'));
    const count = metrics.get(`hare_missed_layers_total{validator="node${node}"}`) ?? 0;
    return { count, height: metrics.get('chain_height'), isSynced: metrics.get('health{status="synced"}') };
  };
  let mark = await until('metrics', missed, PATIENCE_MS);
  await until(
    `two layers in a row with a vote of node ${node}`,
    async () => {
      const now = await missed();
      if (now.count > mark.count || !now.isSynced || mark.height === undefined) mark = now;
      return now.height >= mark.height + 2;
    },
    PATIENCE_MS,
  );
}

test('twenty SIGKILLs at random moments, of nodes that may still be starting or catching up', async () => {
  const rng = new Rng(seed);
  for (let kill = 0; kill < 20; kill++) {
    await sleep(rng.between(0, 2400));
    const node = rng.between(0, 3);
    expect(await net.end('SIGKILL', node)).toEqual(['SIGKILL']);
    net.start(node);
  }
  await net.reach(1, ALL, PATIENCE_MS);
  for (const node of ALL) await expectToSign(node);
  await expectOneChain(net, ALL);
});

test('a wiped data/, and an old home restored', async () => {
  expect(await net.end('SIGKILL', 1)).toEqual(['SIGKILL']);
  rmSync(pathIn(net.home(1), 'data'), { recursive: true });
  net.start(1);
  await expectToSign(1);

  expect(await net.end('SIGKILL', 0)).toEqual(['SIGKILL']);
  rmSync(net.home(0), { recursive: true });
  renameSync(backup(), net.home(0));
  net.start(0);
  await expectToSign(0);
  await expectOneChain(net, ALL);
});

test.each([
  ['its own', true],
  ["the original's", false],
])('a second copy with %s peer id stops itself, and the original goes on', async (_, hasOwnId) => {
  const home = net.home(COPY);
  rmSync(home, { recursive: true, force: true });
  net.nodes[2].signal('SIGSTOP');
  cpSync(net.home(2), home, { recursive: true });
  net.nodes[2].signal('SIGCONT');
  const config = net.onPortsOf(COPY, readConfig(home));
  writeFileSync(pathIn(home, 'config'), formatConfig({ ...config, log: { ...config.log, level: 'debug' } }));
  if (hasOwnId) {
    rmSync(pathIn(home, 'nodeKey'));
    writeKeyFile(pathIn(home, 'nodeKey'), 'consensus', randomBytes(32));
  }
  const startMs = performance.now();
  net.start(COPY);
  const copy = net.nodes[COPY];
  const first = await Promise.race([copy, net.nodes[2]].map((run) => run.ended.then(() => run)));
  console.log(`the copy ran for ${Math.round(performance.now() - startMs)} ms`);
  expect(first.pid).toBe(copy.pid);
  expect([await copy.ended, copy.stderr]).toEqual([1, expect.stringContaining('a second copy is running')]);
  // A supervisor starts it again, and gets the code at which deploy/leveret.service gives up.
  const again = await net.cli('start', '--home', home);
  expect(again).toMatchObject({ code: 2, stderr: expect.stringContaining(`delete ${join(home, 'HALTED')}`) });
  await expectToSign(2);
  await expectOneChain(net, ALL);
});

test('in the end all stop on SIGTERM, and each store replays to the same chain', async () => {
  await load.stop();
  expect(await net.end('SIGTERM', ...ALL)).toEqual([0, 0, 0, 0]);
  for (const run of await Promise.all(
    ALL.map((node) => net.cli('verify', '--json', '--home', net.home(node))),
  )) {
    expect(run).toMatchObject({ code: 0 });
    expect(Number(JSON.parse(run.stdout).txs)).toBeGreaterThan(load.totals.admitted / 2);
  }
});
