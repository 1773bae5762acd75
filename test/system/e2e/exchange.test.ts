import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { accountKeyPath } from '../../../host/cli/devnet/files.ts';
import { readKey } from '../../../host/files/key.ts';
import { writeKeyFile } from '../../../host/files/keyfile.ts';
import { REAL_CRYPTO } from '../../../host/sim/crypto.ts';
import { encodeOrder } from '../../../modules/exchange/rules/order.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { signTx } from '../../../src/tx/build.ts';
import { traderOf } from '../../modules/exchange/world.ts';
import { addressText, base64 } from './exchange-net.ts';
import { Sandbox, until } from './harness.ts';

const NODES = [0, 1, 2, 3];
/** The devnet's traders keep to the markets of its genesis. */
const MARKET_ID = 2;
let box: Sandbox;

beforeEach(async ({ onTestFailed }) => {
  box = await Sandbox.open(NODES.length);
  onTestFailed(() => console.error(box.transcript()));
});
afterEach(() => box.close());

const place = (node, order) => box.rpc(node, 'place_order', { order: base64(encodeOrder(order)) });
const sizeOf = async (node, trader) =>
  (await box.rpc(node, 'subaccount', { address: addressText(trader) })).size;

async function cli(node: number, ...args) {
  const { code, stdout, stderr } = await box.cli(...args, '--node', box.url(node));
  expect([code, stderr], args.join(' ')).toEqual([0, '']);
  return stdout;
}

async function layersPass(count: number) {
  await box.reach((await box.height(0)) + count, NODES);
}

test('on four processes, orders fill once, bad ones never, and the devnet trades', async () => {
  await box.init('--layer-duration', '300ms');
  // A market without a feed is guarded, and lets no position open.
  const feed = "\n[[prices.synthetic]]\nticker = 'SOL-USD'\nseed = 's'\nstart = '100'\nstep_ppm = 1\n";
  for (const node of NODES) appendFileSync(join(box.home(node), 'config.toml'), feed);
  const devnet = box.launch([...box.devnetArgs, '--trade']);
  await box.reach(1, NODES, 60_000);
  const { chainId } = box.manifest;
  const from = ['--from', accountKeyPath(box.dir, 0)];
  const privateKey = readKey(accountKeyPath(box.dir, 1), ['account']);
  const publicKey = publicKeyOf(privateKey);
  const owner = { publicKey, address: addressOf('account', publicKey), sign: fastSigner(privateKey) };
  const [seller, buyer, revoked] = ['seller', 'buyer', 'revoked'].map((name) =>
    traderOf(name, owner, { chainId, crypto: REAL_CRYPTO, marketId: MARKET_ID }),
  );
  const keyFile = join(box.dir, 'seller.json');
  writeKeyFile(keyFile, 'subaccount', seller.privateKey);

  await cli(0, 'tx', 'set-market', 'SOL-USD', '--lot-size', '0.01', '--price', '100', ...from);
  const messages = [buyer, revoked].flatMap(({ create, manage }) => [create, manage('allocate', 10n ** 9n)]);
  const tx = signTx({
    ...owner,
    chainId,
    nonce: 0,
    messages: [...messages, revoked.manage('revokeSubAccount')],
  });
  await box.rpc(1, 'broadcast_tx_sync', { tx: base64(tx) });
  await cli(0, 'tx', 'create-subaccount', 'SOL-USD', '--key', keyFile, ...from);
  await cli(0, 'tx', 'allocate', addressText(seller), '1000sphx', ...from);
  await layersPass(0);

  await cli(1, 'tx', 'place-order', 'sell', '--size', '5', '--price', '100.5', '--key', keyFile);
  // The order that a proposer sees first is the maker, and sets the price.
  for (const node of NODES)
    await until('the ask', async () => (await box.rpc(node, 'orderbook', { market_id: MARKET_ID })).asks[0]);
  const height = await box.height(2);
  const buy = (trader, terms = {}) =>
    trader.order('buy', 200n, 1_010_000n, { goodTilLayer: height + 18, ...terms });
  const order = buy(buyer);
  expect((await place(2, order)).code).toBe(0);
  await until('fill', async () => (await sizeOf(3, buyer)) === '200');
  const forged = { ...buy(buyer, { clientId: 1 }), signature: order.signature };
  const bad = [order, buy(buyer, { goodTilLayer: height }), forged, buy(revoked)];
  const refusals = await Promise.all(bad.map((each) => place(3, each)));
  expect(refusals.map(({ code }) => code)).toEqual([7, 5, 2, 4]);
  await layersPass(3);
  for (const node of NODES)
    expect(await Promise.all([seller, buyer, revoked].map((trader) => sizeOf(node, trader)))).toEqual([
      '-200',
      '200',
      '0',
    ]);

  const example = box.spawn(process.execPath, ['examples/market-maker.mjs', keyFile, box.url(0)]);
  const shown = JSON.parse(await cli(3, 'query', 'subaccount', addressText(seller), '--json'));
  expect(shown).toMatchObject({ market: 'SOL-USD', size: '-2', equity: '1000.9598' });
  await until(
    "the example's bid",
    async () => (await box.rpc(2, 'orderbook', { market_id: MARKET_ID })).bids[0],
  );
  expect(example.stderr).toBe('');

  await until('moved prices and paid fees', async () => {
    const [btc, eth] = (await box.rpc(0, 'markets')).markets;
    return btc.price !== '5000000' && eth.price !== '3000000' && BigInt(btc.insurance) > 10n ** 10n;
  });
  devnet.signal('SIGTERM');
  expect(await devnet.ended).toBe(0);
});
