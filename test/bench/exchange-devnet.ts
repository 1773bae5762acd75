// Orders a second on real processes: npm run build && npx tsx test/bench/exchange-devnet.ts [validators]
// A full pool's worth of orders, in crossing pairs, is signed beforehand and then sent as fast as RPC takes it.
import { accountKeyPath } from '../../host/cli/devnet/files.ts';
import { callRpcBatch } from '../../host/client/rpc.ts';
import { readKey } from '../../host/files/key.ts';
import { REAL_CRYPTO } from '../../host/sim/crypto.ts';
import { encodeOrder } from '../../modules/exchange/rules/order.ts';
import { MAX_ORDERS } from '../../modules/exchange/rules/places.ts';
import { addressOf } from '../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../src/crypto/secp256r1.ts';
import { signTx } from '../../src/tx/build.ts';
import { traderOf } from '../modules/exchange/world.ts';
import { Sandbox } from '../system/e2e/harness.ts';

const NODES = [...Array(Number(process.argv[2] ?? 4)).keys()];
const TRADERS = MAX_ORDERS / 20;
const TRADERS_PER_TX = 8;
const ORDERS_PER_CALL = 500;
/** Layers for signing, before which no order is timely. */
const LEAD_LAYERS = 8;

const base64 = (bytes) => Buffer.from(bytes).toString('base64');
const chunks = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));

async function enrol(box: Sandbox, owner, traders) {
  for (const [nonce, group] of chunks(traders, TRADERS_PER_TX).entries()) {
    const messages = group.flatMap(({ create, manage }) => [create, manage('allocate', 10n ** 9n)]);
    const tx = base64(signTx({ ...owner, chainId: box.manifest.chainId, nonce, messages }));
    await box.rpc(0, 'broadcast_tx_sync', { tx });
  }
  await box.reach((await box.height(0)) + 3, NODES);
}

/** The fills of each layer from `first` on, with its block's time, until one has none. */
async function fillsFrom(box: Sandbox, first: number) {
  const layers = [];
  for (let height = first; layers.at(-1)?.fills !== 0; height++) {
    await box.reach(height, [0]);
    const { finalize_block_events: events } = await box.rpc(0, 'block_results', { height });
    const fills = events.filter(({ type }) => type === 'match').length;
    const timeMs = Date.parse((await box.rpc(0, 'block', { height })).block.header.time);
    if (fills > 0 || layers.length > 0 || height > first + 20) layers.push({ fills, timeMs });
  }
  return layers;
}

// A devnet measures MEV, which a node by default does not.
process.env.LEVERET_MEV_ENABLED = 'false';
const box = await Sandbox.open(NODES.length);
try {
  await box.init('--validators', NODES.length);
  const privateKey = readKey(accountKeyPath(box.dir, 0), ['account']);
  const publicKey = publicKeyOf(privateKey);
  const owner = { publicKey, address: addressOf('account', publicKey), sign: fastSigner(privateKey) };
  const options = { chainId: box.manifest.chainId, crypto: { ...REAL_CRYPTO, accountSigner: fastSigner } };
  const traders = Array.from({ length: TRADERS }, (_, i) => traderOf(`trader${i}`, owner, options));
  box.start(...NODES);
  await box.reach(1, NODES, 60_000);
  await enrol(box, owner, traders);

  const first = (await box.height(0)) + LEAD_LAYERS;
  const price = BigInt((await box.rpc(0, 'markets')).markets[0].price);
  const calls = Array.from({ length: MAX_ORDERS }, (_, i) => {
    const order = traders[i % TRADERS].order(i % 2 ? 'buy' : 'sell', 1n, price, {
      goodTilLayer: first + 20,
      clientId: i,
    });
    return { method: 'place_order', params: { order: base64(encodeOrder(order)) } };
  });
  await box.reach(first, NODES);
  const began = performance.now();
  let admitted = 0;
  for (const [i, batch] of chunks(calls, ORDERS_PER_CALL).entries()) {
    const replies = await callRpcBatch(box.url(i % NODES.length), batch);
    admitted += replies.filter(({ code }) => code === 0).length;
  }
  const admittedPerSecond = Math.round((1000 * admitted) / (performance.now() - began));

  const layers = await fillsFrom(box, first);
  const settled = 2 * layers.reduce((sum, { fills }) => sum + fills, 0);
  const settledPerSecond = Math.round((1000 * settled) / (layers.at(-1).timeMs - layers[0].timeMs));
  console.table([{ validators: NODES.length, admitted, admittedPerSecond, settled, settledPerSecond }]);
  if (settled !== MAX_ORDERS) process.exitCode = 1;
} finally {
  await box.close();
}
