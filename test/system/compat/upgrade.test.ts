// The release runs a devnet with transfers and traders, and two of its four homes then pass to this build.
// A quorum is three, so every later block needs both builds. The tests run in order.
import { appendFileSync, copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { current, eventually, freeBasePort, losses, release, stopAll, transcript } from './builds.ts';
import { DevnetView, range } from './devnet.ts';

const dir = mkdtempSync(join(tmpdir(), 'leveret-compat-'));
const VALIDATORS = [0, 1, 2, 3];
const [UPGRADED, NOT_UPGRADED] = [0, 3];
let accounts: { address: string }[];
/** The release alone made the layers up to this one. */
let oldHeight: number;
let upgradeEpoch: number;

const net = new DevnetView(dir);
const {
  home,
  address,
  url,
  call,
  rpc,
  heightOf,
  reach,
  metricsOf,
  penaltiesOf,
  stopChild,
  resultsOf,
  expectTransfersAndFills,
} = net;
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');

const peerOf = async (node) => (await rpc(node, 'status')).node_info.listen_addr;

async function send(build, account, node, ...flags) {
  const from = join(dir, 'accounts', `${account}.json`);
  const args = [accounts[0].address, '1sphx', '--from', from, '--node', url(node), '--json', ...flags];
  return JSON.parse(await build.cli('tx', 'send', ...args));
}

/** A block's hash covers its parent's hash and state, so one match is a match of the whole chain. */
async function expectOneChain(nodes) {
  const height = (await heightOf(NOT_UPGRADED)) + 1;
  const views = [];
  for (const node of nodes) {
    await reach(node, height);
    const [block, results] = [
      await rpc(node, 'block', { height }),
      await rpc(node, 'block_results', { height }),
    ];
    views.push(`${block.block_id.hash} ${results.app_hash}`);
  }
  expect(views[0]).toMatch(/^[0-9A-F]{64} \S{40,}$/);
  expect(new Set(views).size).toBe(1);
}

beforeAll(async () => {
  net.basePort = await freeBasePort(7);
  const shape = ['--dir', dir, '--base-port', net.basePort, '--layer-duration', '500ms'];
  net.run = release.launch('devnet', ...shape, '--load', 20, '--trade');
  await eventually(() => expect(net.run.stdout, net.run.stderr).toContain('tx send'));
  ({ accounts } = JSON.parse(readFileSync(join(dir, 'devnet.json'), 'utf8')));
  await expectTransfersAndFills(UPGRADED, 0);
  await eventually(() => expect(net.run.stdout).toMatch(/^epoch 1 /m));
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(transcript())));
afterAll(async () => {
  await stopAll();
  rmSync(dir, { recursive: true, force: true, maxRetries: 10 });
});

/** Calls whose answers depend only on what the node has stored. */
async function questionsFor(node) {
  const layers = range(1, oldHeight);
  const search = { query: `tx.height<=${oldHeight}`, per_page: 100 };
  const { txs } = await rpc(node, 'tx_search', search);
  const subAccounts = new Set((await resultsOf(node, layers)).match(/sphxcopro1\w+/g));
  const senders = new Set(JSON.stringify(txs).match(/sphx1\w{38,}/g));
  expect(Math.min(txs.length, subAccounts.size, senders.size)).toBeGreaterThan(1);
  const byHeight = ['block', 'block_results', 'commit', 'validators'];
  return [
    ...['genesis', 'blockchain', 'abci_info', 'beacon', 'evidence', 'markets'].map((method) => [method]),
    ...byHeight.flatMap((method) => layers.map((height) => [method, { height }])),
    ...txs.flatMap(({ hash }) => ['tx', 'tx_status'].map((method) => [method, { hash: base64(hash) }])),
    ...[...subAccounts].map((address) => ['subaccount', { address }]),
    ...[...senders].slice(0, 10).map((sender) => ['tx_search', { query: `transfer.sender='${sender}'` }]),
    ...accounts.map(({ address }) => ['account', { address }]),
    ['tx_search', search],
  ];
}

async function answersOf(node, questions) {
  const answers = {};
  for (const [method, params] of questions)
    answers[`${method} ${JSON.stringify(params)}`] = await rpc(node, method, params);
  return answers;
}

/** A field that the release left empty may get its value, and the feed's price moves with the clock. */
const lasting = (answers) =>
  JSON.parse(JSON.stringify(answers), (key, value) =>
    key === 'index_price' || value === '' ? undefined : value,
  );

test("this build opens the release's home whole, and gives the same answers", async () => {
  // Two validators are no quorum, so the chain stands still while the answers are compared.
  await Promise.all([1, 2].map(stopChild));
  await eventually(async () => {
    oldHeight = await heightOf(UPGRADED);
    await sleep(1500);
    expect([await heightOf(UPGRADED), await heightOf(NOT_UPGRADED)]).toEqual([oldHeight, oldHeight]);
  });
  const pooled = { hash: base64((await send(release, 1, UPGRADED, '--no-wait')).hash) };
  const questions = [...(await questionsFor(UPGRADED)), ['tx_status', pooled]];
  const before = await answersOf(UPGRADED, questions);
  const { node_info: node, validator_info: validator } = await rpc(UPGRADED, 'status');
  await stopChild(UPGRADED);

  const verify = async (build) => JSON.parse(await build.cli('verify', '--json', '--home', home(UPGRADED)));
  const verified = await verify(release);
  expect(verified.height).toBe(String(oldHeight));
  // The migration adds rows, with which the release can still open the home.
  const migrated = await verify(current);
  expect(migrated).toMatchObject({ ...verified, rows: expect.anything() });
  expect(migrated).toMatchObject(await verify(release));

  const run = current.launch('start', '--home', home(UPGRADED));
  await eventually(async () => expect((await rpc(UPGRADED, 'tx_status', pooled)).status).toBe('ready'));
  expect(losses(lasting(before), await answersOf(UPGRADED, questions))).toEqual([]);
  expect(await rpc(UPGRADED, 'status')).toMatchObject({
    node_info: { id: node.id },
    validator_info: validator,
  });
  expect(run.stdout).not.toMatch(/journal/);

  current.launch('start', '--home', home(1));
  release.launch('start', '--home', home(2));
  await eventually(async () => expect((await rpc(UPGRADED, 'tx_status', pooled)).status).toBe('committed'));
});

test('two nodes of each build make one chain, with transfers and fills', async () => {
  await expectOneChain(VALIDATORS);
  upgradeEpoch = Number((await rpc(UPGRADED, 'beacon')).epoch);
  await expectTransfersAndFills(NOT_UPGRADED, await heightOf(NOT_UPGRADED));
  const sent = await Promise.all([send(release, 2, UPGRADED), send(current, 3, NOT_UPGRADED)]);
  expect(sent).toMatchObject([{ code: 0 }, { code: 0 }]);
  await expectOneChain(VALIDATORS);
});

test('a fresh node of each build syncs from genesis, from the other build alone', async () => {
  const follow = async (build, node, peer) => {
    const listens = ['p2p', 'rpc', 'monitor'].flatMap((name, i) => [`--${name}.listen`, address(node, i)]);
    await release.cli('init', '--home', home(node), ...listens, '--p2p.peers', await peerOf(peer));
    copyFileSync(join(home(0), 'genesis.json'), join(home(node), 'genesis.json'));
    // A devnet's own config has only the third kind of price source.
    const config = join(home(node), 'config.toml');
    writeFileSync(config, readFileSync(config, 'utf8').replace('discover = true', 'discover = false'));
    writeFileSync(join(home(node), 'prices.json'), '{"ETH-USD": "3000"}');
    appendFileSync(
      config,
      `[[prices.file]]\nticker = "ETH-USD"\npath = "prices.json"\n` +
        `[[prices.http]]\nticker = "BTC-USD"\nurl = "${url(peer)}/markets"\npointer = "/result/markets/0/price"\n`,
    );
    build.launch('start', '--home', home(node));
  };
  await Promise.all([follow(current, 4, NOT_UPGRADED), follow(release, 5, UPGRADED)]);
  await expectOneChain([NOT_UPGRADED, 4, 5]);
  const prices = (await rpc(4, 'markets')).markets.map((market) => market.index_price);
  expect(prices).toEqual([expect.any(String), '3000000']);
});

test('no RPC method is lost', async () => {
  const words = [...new Set(release.read('docs/rpc.md').match(/(?<=`)[a-z_]+(?=`)/g))];
  const methodsOf = async (node) => {
    const replies = await Promise.all(words.map((word) => call(node, word)));
    return words.filter(
      (_, i) => replies[i].error?.code !== -32_601 || /WebSocket/.test(replies[i].error.data),
    );
  };
  const before = await methodsOf(NOT_UPGRADED);
  expect(before).toEqual(expect.arrayContaining(['orderbook', 'broadcast_tx_commit', 'subscribe']));
  expect(before).not.toContain('height');
  expect(await methodsOf(UPGRADED)).toEqual(expect.arrayContaining(before));
});

test('no metric is lost, and none has other labels', async () => {
  const shapesOf = async (nodes) => {
    const page = (await Promise.all(nodes.map(metricsOf))).join('');
    const series = [...page.matchAll(/^(\w+)(\{.*\})? \S+$/gm)];
    return {
      types: page.match(/^# TYPE .*/gm),
      labels: new Map(series.map(([, name, labels]) => [name, labels?.match(/\w+(?==")/g)?.sort() ?? []])),
    };
  };
  const [before, after] = [await shapesOf([2, 3]), await shapesOf([0, 1])];
  expect(before.labels.get('leveret_p2p_requests_total')).toEqual(['outcome', 'protocol']);
  expect(before.types.filter((type) => !after.types.includes(type))).toEqual([]);
  // A counter shows its labels only once it has counted something.
  for (const [name, labels] of after.labels) expect(labels, name).toEqual(before.labels.get(name) ?? labels);
});

test('the two builds certify a beacon together', async () => {
  // The next epoch's run may have begun before the upgrade.
  await eventually(async () => {
    const { epoch, source } = await rpc(NOT_UPGRADED, 'beacon');
    expect([Number(epoch) > upgradeEpoch + 1, source]).toEqual([true, 'certified']);
  });
  await expectOneChain(range(0, 5));
});

test('no peer was penalised', async () => {
  for (const node of range(0, 5)) expect(await penaltiesOf(node), `node ${node}`).toEqual([]);
});

test.each([
  ['this build', UPGRADED],
  ['the release', NOT_UPGRADED],
])('%s would have shown a penalty, as it does for a peer whose votes it cannot read', async (_, node) => {
  const [id, port] = (await peerOf(node)).split('@127.0.0.1:');
  // The release never changes, so its network can be borrowed.
  const source = `
    import './dist/net/polyfill.js';
    const { createNetwork } = await import('./dist/net/network.js');
    const random = () => crypto.getRandomValues(new Uint8Array(32));
    const host = '127.0.0.1';
    const telemetry = { log() {}, count() {}, gauge() {} };
    const listen = { host, port: ${net.basePort + 60} };
    const network = await createNetwork({ listen, nodeKey: random(), discover: false, telemetry });
    network.subscribe('HareGossip', () => 'ignore');
    network.open({ peers: [{ id: '${id}', host, port: ${port} }], seeds: [], maxInboundPeers: 0, maxOutboundPeers: 0 });
    setInterval(() => network.publish('HareGossip', random()), 200);`;
  const stranger = release.node('--input-type=module', '-e', source);
  await eventually(async () => expect(await penaltiesOf(node), stranger.stderr).not.toEqual([]));
  await stranger.stop();
});
