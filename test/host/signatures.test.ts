import { Worker } from 'node:worker_threads';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { SignatureThreads } from '../../host/node/workers/signatures.ts';
import { sha256, utf8 } from '../../src/bytes.ts';
import { fastSigner, publicKeyOf } from '../../src/crypto/secp256r1.ts';
import { walletAccount } from '../support/wallets.ts';

const signers = ['a', 'b', 'c', 'd', 'e']
  .map((name) => sha256(utf8(name)))
  .map((key) => [publicKeyOf(key), fastSigner(key)]);

/** Every third has another message, a short signature or a key that is no point. */
const checks = Array.from({ length: 450 }, (_, i) => {
  const [key, sign] = signers[i % signers.length];
  const message = utf8('m'.repeat(i));
  const signature = sign(message);
  const forgeries = [
    [key, utf8('other'), signature],
    [key, message, signature.subarray(1)],
    ['00', message, signature],
  ];
  return i % 3 === 0 ? forgeries[(i / 3) % 3] : [key, message, signature];
});

function open(count) {
  const threads = new SignatureThreads(count);
  onTestFinished(() => threads.close());
  return (some) => Promise.all(some.map((check) => threads.verify(...check)));
}

afterEach(() => vi.restoreAllMocks());

test('each check gets its own verdict, over several threads and batches', async () => {
  expect(await open(2)(checks)).toEqual(checks.map((_, i) => i % 3 !== 0));
});

test('a thread checks each signature on its own curve', async () => {
  const { publicKey, sign } = walletAccount('alice');
  const curves = ['secp256k1', 'secp256r1', undefined, 'secp256k1'];
  const some = curves.map((curve) => [publicKey, utf8('m'), sign(utf8('m')), curve]);
  expect(await open(1)(some)).toEqual([true, false, false, true]);
});

test('a check or two wake no thread', async () => {
  const posts = vi.spyOn(Worker.prototype, 'postMessage');
  expect(await open(1)(checks.slice(0, 2))).toEqual([false, true]);
  expect(posts).not.toHaveBeenCalled();
});

test('a thread that fails gives no verdict, then or later', async () => {
  const posts = vi.spyOn(Worker.prototype, 'postMessage');
  const verify = open(1);
  await verify(checks.slice(0, 5));
  posts.mock.contexts[0].postMessage('nothing that it can read');
  await expect(verify(checks)).rejects.toThrow('a signature thread failed');
  await expect(verify(checks.slice(0, 5))).rejects.toThrow('a signature thread failed');
});
