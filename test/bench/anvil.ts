// One validator beside anvil, which has no consensus and keeps its chain in memory. Both get the same number of
// signed transfers from as many accounts, by the same batches of JSON-RPC, and make a block each second.
// npm install --no-save @foundry-rs/anvil@1.7.1 && npm run build && npx tsx test/bench/anvil.ts [transfers = 40000]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { keccak_256 } from '@noble/hashes/sha3.js';
import { LIMITS } from '../../host/rpc/limits.ts';
import { Sandbox, until } from '../system/e2e/harness.ts';
import { CONNECTIONS, flood, withTestbed } from './testbed.ts';

const count = Number(process.argv[2] ?? 40_000);
const [ACCOUNTS, CHAIN_ID, GAS] = [400, 31_337, 21_000];

const hex = (bytes) => `0x${Buffer.from(bytes).toString('hex')}`;

function bigEndian(number) {
  const digits = number ? number.toString(16) : '';
  return Buffer.from(digits.padStart(digits.length + (digits.length % 2), '0'), 'hex');
}

/** RLP for a flat list of numbers and byte strings, none over 55 bytes. */
function rlp(items) {
  const fields = items.map((item) => (item instanceof Uint8Array ? item : bigEndian(item)));
  const body = Buffer.concat(
    fields.flatMap((bytes) =>
      bytes.length === 1 && bytes[0] < 0x80 ? [bytes] : [Buffer.of(0x80 + bytes.length), bytes],
    ),
  );
  return Buffer.concat([
    body.length > 55 ? Buffer.of(0xf8, body.length) : Buffer.of(0xc0 + body.length),
    body,
  ]);
}

/** A legacy tx, by EIP-155. */
function signTransfer(key, nonce, to) {
  const fields = [nonce, 10 ** 10, GAS, to, 1000, 0];
  const digest = keccak_256(rlp([...fields, CHAIN_ID, 0, 0]));
  const signed = secp256k1.sign(digest, key, { prehash: false, format: 'recovered' });
  const { r, s, recovery } = secp256k1.Signature.fromBytes(signed, 'recovered');
  return hex(rlp([...fields, 2 * CHAIN_ID + 35 + recovery, r, s]));
}

async function callAll(url, method, paramLists) {
  const body = JSON.stringify(paramLists.map((params, id) => ({ jsonrpc: '2.0', id, method, params })));
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  return (await response.json()).map(({ result, error }) => {
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  });
}

async function floodAnvil(url) {
  const keys = Array.from({ length: ACCOUNTS }, () => secp256k1.utils.randomSecretKey());
  const addresses = keys.map((key) =>
    keccak_256(secp256k1.getPublicKey(key, false).subarray(1)).subarray(12),
  );
  const lanes = Array.from({ length: CONNECTIONS }, () => []);
  for (let i = 0; i < count; i++) {
    const sender = i % ACCOUNTS;
    const raw = signTransfer(keys[sender], Math.floor(i / ACCOUNTS), addresses[(i + 1) % ACCOUNTS]);
    lanes[sender % CONNECTIONS].push([raw]);
  }
  const height = async () => Number((await callAll(url, 'eth_blockNumber', [[]]))[0]);
  await until('anvil', () =>
    callAll(
      url,
      'anvil_setBalance',
      addresses.map((address) => [hex(address), hex(bigEndian(10n ** 21n))]),
    ),
  );
  let block = (await height()) + 1;
  await until('a block', async () => (await height()) >= block);
  const startMs = performance.now();
  await Promise.all(
    lanes.map(async (lane) => {
      while (lane.length > 0) await callAll(url, 'eth_sendRawTransaction', lane.splice(0, LIMITS.batchCalls));
    }),
  );
  for (let mined = 0; mined < count; block++) {
    await until('a block', async () => (await height()) >= block, 300_000);
    mined += Number(
      (await callAll(url, 'eth_getBlockTransactionCountByNumber', [[`0x${block.toString(16)}`]]))[0],
    );
  }
  return (1000 * count) / (performance.now() - startMs);
}

async function anvilRate(blockTxs) {
  const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`;
  const binary = createRequire(import.meta.url).resolve(`@foundry-rs/anvil-${platform}/bin/anvil`);
  const box = await Sandbox.open(1);
  const flags = [
    '--port',
    box.basePort,
    '--block-time',
    1,
    '--gas-limit',
    blockTxs * GAS,
    '--base-fee',
    0,
    '--quiet',
  ];
  const anvil = spawn(binary, flags.map(String), { stdio: 'inherit' });
  try {
    return await floodAnvil(`http://127.0.0.1:${box.basePort}`);
  } finally {
    anvil.kill('SIGKILL');
    await Promise.all([once(anvil, 'close'), box.close()]);
  }
}

const ours = await withTestbed({ validators: 1 }, async (bed, senders) => {
  await bed.start();
  return (await flood(bed, senders, count)).transfersPerSecond;
});
console.log(`Leveret: ${ours.toFixed(0)} transfers a second`);
for (const blockTxs of [5000, count]) {
  const rate = await anvilRate(blockTxs);
  console.log(
    `anvil, blocks of up to ${blockTxs}: ${rate.toFixed(0)}. Leveret has ${(ours / rate).toFixed(2)} times that`,
  );
}
