// A node joins a pruned chain, by the network and by a file. One chain lives through these tests, in order.

import { copyFileSync, existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { accountKeyPath, endpointsOf } from '../../../host/cli/devnet/files.ts';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { formatEndpoint } from '../../../net/endpoint.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { readGenesis } from '../../support/standard.ts';
import { PARAMS } from '../../upgrades/world.ts';
import { Sandbox, until } from '../e2e/harness.ts';

const [SERVER, JOINER, RESTORED] = [0, 1, 2];
/** Enough for the download to be caught halfway, and for genesis to take several parts. */
const BALANCES = Array.from({ length: 20_000 }, (_, i) => ({
  address: String(i).padStart(40, '0'),
  amount: 7n,
}));

let net: Sandbox;
let trust: string;

function setKey(key, value) {
  const path = pathIn(net.home(SERVER), 'config');
  writeFileSync(
    path,
    readFileSync(path, 'utf8').replace(new RegExp(`^${key} = .*`, 'm'), `${key} = ${value}`),
  );
}

beforeAll(async () => {
  net = await Sandbox.open(3);
  await net.init('--validators', 1, '--protocol', 2);
  const genesis = readGenesis(net.home(SERVER));
  const params = { ...PARAMS, layersPerEpoch: 10, layerDurationMs: 150, clockDriftMs: 500 };
  const balances = [...genesis.balances, ...BALANCES];
  writeFileSync(pathIn(net.home(SERVER), 'genesis'), formatGenesis({ ...genesis, params, balances }));
  setKey('keep_layers', 20);
  setKey('snapshot_layers', 10);
  net.start(SERVER);
  await net.reach(3, [SERVER]);
  [, trust] = /^trust +(\S+)$/m.exec((await net.cli('status', '--home', net.home(SERVER))).stdout);
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

async function json(...args: unknown[]) {
  const { code, stdout, stderr } = await net.cli(...args, '--json');
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

async function newHome(node: number) {
  const { node_info } = await net.rpc(SERVER, 'status');
  const ports = Object.entries(endpointsOf(net.basePort, node));
  const flags = ports.flatMap(([name, endpoint]) => [`--${name}.listen`, formatEndpoint(endpoint)]);
  const made = await json('init', '--home', net.home(node), '--p2p.peers', node_info.listen_addr, ...flags);
  copyFileSync(pathIn(net.home(SERVER), 'genesis'), pathIn(net.home(node), 'genesis'));
  return made;
}

const startWith = (node, ...flags) =>
  net.launch(['start', '--home', net.home(node), '--trust', trust, ...flags]);
const lowestOf = async (node) => Number((await net.rpc(node, 'status')).sync_info.earliest_block_height);

test('start --trust joins across a kill, and the node becomes a validator that the chain needs', async () => {
  const made = await newHome(JOINER);
  const tooOld = startWith(JOINER, '--trust-period', '1s');
  expect(await tooOld.ended).toBe(1);
  expect(tooOld.stderr).toContain('the trusted block is too old');

  await until('pruning', async () => (await lowestOf(SERVER)) > Number.parseInt(trust, 10) + 1, 60_000);
  // It prunes no further, so that a slow machine cannot lose the race against that.
  await net.end('SIGTERM', SERVER);
  setKey('keep_layers', 0);
  net.start(SERVER);
  await net.reach(1, [SERVER]);
  net.nodes[JOINER] = startWith(JOINER);
  const health = async () => (await fetch(`${net.url(JOINER, 'monitor')}/healthz`)).text();
  await until('a part of the snapshot', async () => /: [1-9]\d?% downloaded/.test(await health()));
  await net.end('SIGKILL', JOINER);
  net.nodes[JOINER] = startWith(JOINER);
  await net.reach(await net.height(SERVER), [JOINER], 60_000);
  expect(net.nodes[JOINER].stdout + net.nodes[JOINER].stderr).toMatch(
    /"percent":[1-9]\d?,"msg":"resuming the download/,
  );
  expect(await lowestOf(JOINER)).toBeGreaterThan(20);

  const [founder] = JSON.parse(readFileSync(pathIn(net.home(SERVER), 'genesis'), 'utf8')).validators;
  await until('the journal', async () => !(await health()).includes('journal is missing'));
  await json(
    ...['tx', 'set-validator', 'joiner', made.consensus_key, founder.operator, '--weight', founder.weight],
    ...['--from', accountKeyPath(net.dir, 0), '--node', net.url(SERVER)],
  );
  await until(
    'its weight',
    async () => (await net.rpc(JOINER, 'status')).validator_info.voting_power !== '0',
  );
  await net.reach((await net.height(SERVER)) + 3, [SERVER, JOINER]);
});

test('query balance --trust verifies from a pruned block, and refuses another', async () => {
  const ask = [
    'query',
    'balance',
    encodeAddress('account', BALANCES[5].address),
    '--node',
    net.url(SERVER),
    '--trust',
  ];
  expect(await json(...ask, trust)).toMatchObject({ amount: '7' });
  const { code, stderr } = await net.cli(...ask, `${trust.split(':')[0]}:${'0'.repeat(64)}`);
  expect([code, stderr]).toEqual([1, expect.stringContaining('and not the trusted one')]);
});

test('a snapshot is exported beside a running node, and imported whole or not at all', async () => {
  const [file, cut] = ['snapshot', 'cut'].map((name) => join(net.dir, name));
  await newHome(RESTORED);
  const exported = await json('snapshot', 'export', file, '--home', net.home(JOINER));
  copyFileSync(file, cut);
  truncateSync(cut, 100_000);
  const importing = ['snapshot', 'import', '--home', net.home(RESTORED)];
  expect(await net.cli(...importing, cut)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cut short'),
  });
  expect(await json(...importing, file, '--trust', exported.trust)).toEqual(exported);
  expect(await net.cli(...importing, file)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('holds a chain'),
  });
  net.start(RESTORED);
  await until('later layers', async () => (await net.height(RESTORED)) > Number(exported.height) + 3);

  await net.end('SIGTERM', JOINER, RESTORED);
  await Promise.all([JOINER, RESTORED].map((node) => json('verify', '--home', net.home(node))));
  await json('snapshot', 'export', `${file}2`, '--home', net.home(RESTORED));
  expect(existsSync(`${file}2`)).toBe(true);
});
