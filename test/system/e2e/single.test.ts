// One validator alone, and the commands against it. The tests run in order.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { accountKeyPath } from '../../../host/cli/devnet/files.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { testAccount } from '../../support/keys.ts';
import { Sandbox, until } from './harness.ts';

const recipient = encodeAddress('account', testAccount('recipient').address);
let net: Sandbox;

beforeAll(async () => {
  net = await Sandbox.open(1);
  await net.init('--validators', 1, '--layer-duration', '200ms');
  net.start(0);
  await net.reach(2, [0]);
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

const ask = (...args: string[]) => net.cli(...args, '--node', net.url(0));
const send = (...args: string[]) =>
  ask('tx', 'send', recipient, ...args, '--from', accountKeyPath(net.dir, 0));
const start = () => net.cli('start', '--home', net.home(0));

async function expectFailure(run: ReturnType<typeof ask>, code: number, words: string) {
  const result = await run;
  expect(result.stderr).toMatch(/^error: .*\n$/);
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(words) });
}

test('tx send, query balance and status', async () => {
  expect(await send('1.5sphx', '--no-wait')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/is admitted/),
  });
  const sent = JSON.parse((await send('7usphx', '--json', '--memo', 'thanks')).stdout);
  expect(sent.code).toBe(0);
  const hash = Buffer.from(sent.hash, 'hex').toString('base64');
  expect((await net.rpc(0, 'tx', { hash })).height).toBe(sent.height);
  const [plain, json, status] = await Promise.all([
    ask('query', 'balance', ` ${recipient.toUpperCase()} `),
    ask('query', 'balance', recipient, '--json'),
    net.cli('status', '--home', net.home(0)),
  ]);
  expect(plain).toEqual({ code: 0, stdout: '1500007usphx\n', stderr: '' });
  expect(JSON.parse(json.stdout)).toEqual({ address: recipient, denom: 'usphx', amount: '1500007' });
  expect((await net.cli('version')).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect(status.stdout).toMatch(new RegExp(`^chain +${net.manifest.chainId}$`, 'm'));
});

test('the other queries', async () => {
  const [{ hash, height }] = (await net.rpc(0, 'tx_search', { query: `transfer.recipient='${recipient}'` }))
    .txs;
  const answers = [
    [['account', recipient], /^balance +1500007usphx\nsequence +0$/m],
    [
      ['tx', `0x${hash}`],
      new RegExp(`committed in layer ${height}, and succeeded.*amount=1500000usphx`, 's'),
    ],
    [['tx', '0'.repeat(64)], /^status +unknown/],
    [['txs', `tx.hash='${hash}'`], new RegExp(`^${height} +${hash} +succeeded\n1 of 1 txs`)],
    [['block', height], new RegExp(`^ +${hash}$`, 'm')],
    [['evidence'], /^no validator/],
    [['mempool'], /^0 txs, 0 bytes/],
    [['peers'], /^no peers/],
  ] as const;
  const results = await Promise.all(answers.map(([args]) => ask('query', ...args)));
  expect(results).toEqual(
    answers.map(([, text]) => ({ code: 0, stdout: expect.stringMatching(text), stderr: '' })),
  );
});

test('a failure exits 1 and bad usage 2, each with one line', async () => {
  await Promise.all([
    expectFailure(send('99999999sphx'), 1, 'sdk code 5'),
    expectFailure(net.cli('status', '--node', net.url(0, 'monitor')), 1, 'HTTP 405'),
    expectFailure(start(), 1, 'is in use by another node'),
    expectFailure(send('5'), 2, 'with its unit'),
    expectFailure(ask('query', 'balance', recipient.slice(0, -1)), 2, 'must be an account address'),
    expectFailure(ask('tx', 'send', recipient, '1sphx', '--from', `${net.dir}/none`), 2, 'does not exist'),
    expectFailure(net.cli('start', '--home', net.dir), 2, 'has no config.toml'),
  ]);
});

test('the third port serves health and metrics, but not to a foreign Host', async () => {
  const url = net.url(0, 'monitor');
  const health = await fetch(`${url}/healthz`);
  expect([health.status, (await health.json()).status]).toEqual([200, 'synced']);
  expect(await (await fetch(`${url}/metrics`)).text()).toMatch(/^leveret_p2p_peers 0$/m);
  const foreign = await new Promise((resolve) =>
    get(`${url}/metrics`, { headers: { host: 'evil.example' } }, resolve),
  );
  expect(foreign.resume().statusCode).toBe(403);
});

test('SIGTERM exits 0, with a log of JSON lines', async () => {
  expect(await net.end('SIGTERM', 0)).toEqual([0]);
  const messages = net.nodes[0].stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).msg);
  expect(messages).toEqual(expect.arrayContaining(['node started', 'node stopping']));
  await expectFailure(ask('status'), 1, 'cannot reach the node');
});

test('start refuses a bad config and a changed genesis', async () => {
  const paths = [pathIn(net.home(0), 'config'), pathIn(net.home(0), 'genesis')];
  const [config, genesis] = paths.map((path) => readFileSync(path, 'utf8'));
  writeFileSync(paths[0], config.replace('[mempool]\n', '[mempool]\nmax_tx = 5\n'));
  await expectFailure(start(), 2, 'config.toml: mempool.max_tx is not a known key');
  writeFileSync(paths[0], config);
  writeFileSync(paths[1], genesis.replace('leveret-devnet', 'another'));
  await expectFailure(start(), 1, 'restore the original genesis.json');
  writeFileSync(paths[1], genesis);
});

test('start refuses a lost journal that nobody can stand in for, until the operator replaces it', async () => {
  const override = () => net.cli('init', '--new-journal', '--home', net.home(0));
  await expectFailure(override(), 2, 'has its journal');
  rmSync(pathIn(net.home(0), 'journal'), { recursive: true });
  // Twice, because the first start must not have made one.
  for (const _ of [1, 2]) await expectFailure(start(), 2, 'leveret init --new-journal');
  expect((await override()).code).toBe(0);
  net.start(0);
  await net.reach(2, [0]);
  await net.reach((await net.height(0)) + 2, [0]);
});

test('a founder who starts a year early is told how long the wait is, and waits', async () => {
  await net.end('SIGTERM', 0);
  rmSync(pathIn(net.home(0), 'data'), { recursive: true });
  const path = pathIn(net.home(0), 'genesis');
  const genesis_time = new Date(Date.now() + 365.5 * 86_400_000);
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), genesis_time }));
  net.start(0);
  await until('word of the wait', () => net.nodes[0].stdout.includes('"wait":"365d 11h"'));
  expect((await net.rpc(0, 'consensus_state')).validators).toMatchObject([{ heard: false }]);
  expect(await net.end('SIGTERM', 0)).toEqual([0]);
  // Node warns there of a timer that is too long, and fires it at once.
  expect(net.nodes[0].stderr).toBe('');
});
