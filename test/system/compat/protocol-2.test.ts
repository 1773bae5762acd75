// The release runs a devnet with transfers and traders. Three of its four nodes pass to this build, and the
// chain to protocol 2. The tests run in order.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { current, eventually, freeBasePort, release, stopAll, transcript } from './builds.ts';
import { DevnetView } from './devnet.ts';

const LAYER_MS = 1000;
const REPLACED = [0, 1, 2];
const LATE = 3;
const net = new DevnetView(mkdtempSync(join(tmpdir(), 'leveret-compat-')));
const { home, url, rpc, heightOf, reach } = net;
const runs = [];
let client: { stdout: string; stderr: string; stop(): Promise<unknown> };
let firstLayer: number;

/** Epochs of six layers, so that the upgrade comes soon. */
function shortenEpochs(node) {
  const path = join(home(node), 'genesis.json');
  const genesis = JSON.parse(readFileSync(path, 'utf8'));
  const { beacon } = genesis.params;
  for (const key of Object.keys(beacon)) if (/duration|wait/.test(key)) beacon[key] = '300ms';
  beacon.rounds_number = 2;
  genesis.params.layers_per_epoch = 6;
  writeFileSync(path, JSON.stringify(genesis));
}

/** Its paths are the release's. This client sends through each node from an account of its own, and prints what is acknowledged. */
const clientSource = () => `
  import { readFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { callRpc } from './dist/host/rpc/client.js';
  import { addressOf } from './dist/src/crypto/address.js';
  import { publicKeyOf, sign } from './dist/src/crypto/secp256r1.js';
  import { sendMessage, signTx } from './dist/src/tx/build.js';
  const { chainId, nodes, accounts } = JSON.parse(readFileSync(${JSON.stringify(join(net.dir, 'devnet.json'))}));
  async function send(url, { address, privateKey }) {
    const key = Buffer.from(privateKey, 'hex');
    const publicKey = publicKeyOf(key);
    const self = addressOf('account', publicKey);
    const nonce = (await callRpc(url, 'account', { address })).projected_sequence;
    const raw = signTx({ publicKey, sign: (bytes) => sign(key, bytes), chainId, nonce, messages: [sendMessage(self, self, 1n)] });
    const { code, hash } = await callRpc(url, 'broadcast_tx_sync', { tx: Buffer.from(raw).toString('base64') });
    if (code === 0) console.log(hash);
  }
  nodes.forEach(async ({ rpc }, i) => {
    for (;; await sleep(500)) await send(rpc, accounts[i]).catch(() => {});
  });`;

async function start(node) {
  runs[node] = current.launch('start', '--home', home(node));
  await eventually(() => expect(runs[node].stdout).toContain('node started'));
}

/** Waits until its vote is in a certificate again. */
async function expectToVote(node) {
  const { address } = (await rpc(node, 'status')).validator_info;
  await reach(node, await heightOf(node === 0 ? 1 : 0));
  await eventually(async () => {
    const { signatures } = (await rpc(node, 'commit')).signed_header.commit;
    expect(signatures.filter(({ signature }) => signature).map((vote) => vote.validator_address)).toContain(
      address,
    );
  });
}

const signal = (node, name, ...flags) =>
  current.launch(
    'tx',
    'signal-upgrade',
    name,
    '--from',
    'operator',
    '--home',
    home(node),
    '--node',
    url(node),
    ...flags,
  );
const hashAt = async (node, height) => (await rpc(node, 'block', { height })).block_id.hash;

async function expectOneChain(...nodes) {
  const height = await heightOf(0);
  await Promise.all(nodes.map((node) => reach(node, height)));
  for (const node of nodes) expect(await hashAt(node, height)).toBe(await hashAt(0, height));
}

beforeAll(async () => {
  net.basePort = await freeBasePort(4);
  const shape = ['--dir', net.dir, '--base-port', net.basePort];
  await release.cli('devnet', ...shape, '--init-only');
  for (const node of [...REPLACED, LATE]) shortenEpochs(node);
  net.run = release.launch('devnet', ...shape, '--load', 10, '--trade');
  await eventually(() => expect(net.run.stdout, net.run.stderr).toContain('tx send'));
  client = release.node('--input-type=module', '-e', clientSource());
  await net.expectTransfersAndFills(0, 0);
  await eventually(() => expect(client.stdout, client.stderr).not.toBe(''));
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(transcript())));
afterAll(async () => {
  await stopAll();
  rmSync(net.dir, { recursive: true, force: true, maxRetries: 10 });
});

test('three nodes are replaced one at a time, and their operators schedule the upgrade', async () => {
  for (const node of REPLACED) {
    await net.stopChild(node);
    await start(node);
    await expectToVote(node);
    expect(await signal(node, 'protocol-2').ended).toBe(0);
    // Each node but the first ran the release when the earlier signals came.
    if (node === 1)
      expect(await current.cli('query', 'upgrade', '--node', url(1))).toMatch(
        /signalled by weight \d+ of \d+ \(node[01], node[01]\)/,
      );
  }
  const refused = [signal(LATE, 'protocol-2'), signal(0, 'protocol-9')];
  expect(await Promise.all(refused.map(({ ended }) => ended))).toEqual([2, 2]);
  expect(refused.map(({ stderr }) => stderr).join()).toMatch(
    /replace its build.*knows no upgrade "protocol-9"/s,
  );
  await eventually(async () => {
    firstLayer = Number((await rpc(2, 'status')).upgrade.upgrades[0].first_layer);
    expect(firstLayer).toBeGreaterThan(0);
  });
  expect(await net.metricsOf(0)).toContain('leveret_upgrade_signalled_ratio{upgrade="protocol-2"}');
});

test('the chain crosses without a pause, and the fourth node stalls without diverging', async () => {
  await reach(0, firstLayer + 3);
  const times = [];
  for (let height = firstLayer - 1; height <= firstLayer + 3; height++)
    times.push(Date.parse((await rpc(0, 'block', { height })).block.header.time));
  const gaps = times.slice(1).map((time, i) => time - times[i]);
  console.log(`from the last layer of protocol 1 on, blocks are ${gaps.join(', ')} ms apart`);
  expect(Math.max(...gaps) - LAYER_MS).toBeLessThanOrEqual(2 * LAYER_MS);
  await net.expectTransfersAndFills(0, firstLayer - 1);
  expect(await current.cli('status', '--node', url(1))).toMatch(/^protocol +2$/m);
  expect(runs[0].stdout).toMatch(/an upgrade is scheduled.*an upgrade is active/s);

  expect(await heightOf(LATE)).toBe(firstLayer - 1);
  expect(await hashAt(LATE, firstLayer - 1)).toBe(await hashAt(0, firstLayer - 1));
  for (const node of REPLACED) expect(await net.penaltiesOf(node), `node ${node}`).toEqual([]);
});

test('the fourth node rejoins once it is replaced, and no acknowledged tx is lost', async () => {
  await net.stopChild(LATE);
  await start(LATE);
  await client.stop();
  await expectToVote(LATE);
  await expectOneChain(1, 2, LATE);
  const hashes = client.stdout.match(/^[0-9A-F]{64}$/gm) ?? [];
  expect(hashes.length, client.stderr).toBeGreaterThan(50);
  for (const hash of hashes) {
    const params = { hash: Buffer.from(hash, 'hex').toString('base64') };
    await eventually(async () => expect((await rpc(0, 'tx', params)).tx_result.code).toBe(0));
  }
  expect((await rpc(0, 'evidence')).evidence).toEqual([]);
});

test('a node is verified and rolled back across the change, and a wiped one syncs across it', async () => {
  const offline = async (...args) => JSON.parse(await current.cli(...args, '--json', '--home', home(LATE)));
  await runs[LATE].stop();
  const { height } = await offline('verify');
  const older = release.launch('verify', '--home', home(LATE));
  await older.ended;
  expect(older.stderr).toContain('upgrade Leveret');
  expect((await offline('rollback', '--layers', height - 3)).height).toBe('3');
  await start(LATE);
  await expectOneChain(LATE);

  await runs[LATE].stop();
  await current.cli('reset', '--home', home(LATE));
  await start(LATE);
  await expectOneChain(LATE);
});
