// One chain of four validators lives through these tests, in order.
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { pathIn } from '../../../host/node/home/home.ts';
import { fromHex, sha256 } from '../../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { testAccount, transfer } from '../../support/keys.ts';
import { Sandbox, until } from './harness.ts';
import { expectOneChain } from './one-chain.ts';

const VALIDATORS = [0, 1, 2, 3];
const FOLLOWER = 4;
const RESUME_MS = 10_000;
const [ALREADY_POOLED, NOT_READY, SEQUENCE_USED] = [19, 20, 32];

let net: Sandbox;

beforeAll(async () => {
  net = await Sandbox.open(5);
  await net.init('--layer-duration', '100ms', '--accounts', 5);
  net.start(...VALIDATORS);
  await net.reach(2, VALIDATORS);
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

const highest = async (nodes: number[]) => Math.max(...(await Promise.all(nodes.map(net.height))));

/** Transfers of 1 usphx from a funded account, by sequence. */
function payer(index: number, to: string) {
  const privateKey = fromHex(net.manifest.accounts[index].privateKey);
  const publicKey = publicKeyOf(privateKey);
  const account = {
    privateKey,
    publicKey,
    address: addressOf('account', publicKey),
    sign: fastSigner(privateKey),
  };
  return (nonce: number) => Buffer.from(transfer(account, { chainId: net.manifest.chainId, nonce, to }));
}

/** Sends to one node until told to stop. A transfer is sent again only if it was not acknowledged. */
async function keepPaying(node: number, to: string, isDone: () => boolean) {
  const sign = payer(node, to);
  const hashes: string[] = [];
  while (!isDone()) {
    const raw = sign(hashes.length);
    let wasCutOff = false;
    const { code } = await until('answer', async () => {
      const reply = await net.rpc(node, 'broadcast_tx_sync', { tx: raw.toString('base64') }).catch(() => {
        wasCutOff = true;
      });
      return reply?.code !== NOT_READY && reply;
    });
    expect(wasCutOff ? [0, ALREADY_POOLED, SEQUENCE_USED] : [0]).toContain(code);
    hashes.push(Buffer.from(sha256(raw)).toString('hex').toUpperCase());
    await sleep(50);
  }
  return hashes;
}

async function txsInBlocks(node: number) {
  const hashes: string[] = [];
  for (let height = await net.height(node); height > 0; height--) {
    const { txs } = (await net.rpc(node, 'block', { height })).block.data;
    for (const tx of txs)
      hashes.push(
        Buffer.from(sha256(Buffer.from(tx, 'base64')))
          .toString('hex')
          .toUpperCase(),
      );
  }
  return hashes;
}

test('SIGKILL in turn under load: every acknowledged transfer lands exactly once', async () => {
  const recipient = testAccount('recipient').address;
  let isDone = false;
  const killInTurn = async () => {
    for (const node of VALIDATORS) {
      await net.reach((await highest(VALIDATORS)) + 3, VALIDATORS);
      expect(await net.end('SIGKILL', node)).toEqual(['SIGKILL']);
      const others = VALIDATORS.filter((other) => other !== node);
      await net.reach((await highest(others)) + 2, others);
      net.start(node);
      await net.reach(await highest(others), [node]);
    }
  };
  const [, ...lists] = await Promise.all([
    killInTurn().finally(() => {
      isDone = true;
    }),
    ...VALIDATORS.map((node) => keepPaying(node, recipient, () => isDone)),
  ]);
  const acknowledged = lists.flat();
  expect(Math.min(...lists.map(({ length }) => length))).toBeGreaterThan(10);

  const address = encodeAddress('account', recipient);
  const received = async (node: number) => Number((await net.rpc(node, 'account', { address })).balance);
  await until('arrival of every transfer', async () => (await received(0)) >= acknowledged.length);
  await expectOneChain(net, VALIDATORS);
  expect(await Promise.all(VALIDATORS.map(received))).toEqual(VALIDATORS.map(() => acknowledged.length));
  expect((await txsInBlocks(3)).sort()).toEqual(acknowledged.sort());
});

test('with two of four frozen there is no block, and after the thaw there is', async () => {
  for (const node of [2, 3]) net.nodes[node].signal('SIGSTOP');
  // Votes that they had already sent may yet decide the layer in hand.
  await sleep(1500);
  const height = await highest([0, 1]);
  await sleep(4000);
  expect(await highest([0, 1])).toBe(height);
  for (const node of [2, 3]) net.nodes[node].signal('SIGCONT');
  await net.reach(height + 3, VALIDATORS, RESUME_MS);
  await expectOneChain(net, VALIDATORS);
});

test('after all four are killed, the chain resumes where it was', async () => {
  const { block_id, block } = await net.rpc(0, 'block');
  const height = Number(block.header.height);
  await net.end('SIGKILL', ...VALIDATORS);
  net.start(...VALIDATORS);
  // How long four processes take to load their code is a matter of the machine.
  await until('every node', () => highest(VALIDATORS));
  await net.reach(height + 3, VALIDATORS, RESUME_MS);
  expect((await net.rpc(3, 'block', { height })).block_id).toEqual(block_id);
  await expectOneChain(net, VALIDATORS);
});

test('a non-validator joins 100 layers late, follows, and passes a transfer on', async () => {
  await net.addFollower(FOLLOWER);
  await net.reach(100, VALIDATORS, 60_000);
  net.start(FOLLOWER);
  await net.reach(100, [FOLLOWER]);
  await expectOneChain(net, [...VALIDATORS, FOLLOWER]);
  expect((await net.rpc(FOLLOWER, 'status')).validator_info.voting_power).toBe('0');

  const tx = payer(4, testAccount('another').address)(0).toString('base64');
  const reply = await until('admission', async () => {
    const result = await net.rpc(FOLLOWER, 'broadcast_tx_commit', { tx });
    return result.check_tx.code !== NOT_READY && result;
  });
  expect([reply.check_tx.code, reply.tx_result.code]).toEqual([0, 0]);
  await expectOneChain(net, [...VALIDATORS, FOLLOWER]);
  expect(await net.end('SIGTERM', FOLLOWER)).toEqual([0]);
});

test('a validator whose data is wiped syncs from genesis and votes again', async () => {
  await net.end('SIGKILL', 1);
  rmSync(pathIn(net.home(1), 'data'), { recursive: true });
  net.start(1);
  await net.reach(await highest([0, 2, 3]), [1]);
  // From here on there is no quorum without it.
  expect(await net.end('SIGTERM', 3)).toEqual([0]);
  await net.reach((await highest([0, 1, 2])) + 3, [0, 1, 2]);
  await expectOneChain(net, [0, 1, 2]);
});
