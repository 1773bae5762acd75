// `devnet --trade`: in each market, one SubAccount quotes and two take its quotes.

import { setTimeout as sleep } from 'node:timers/promises';
import {
  type AccountReply,
  addressOf,
  asBuffer,
  callRpc,
  encodeAddress,
  fastSigner,
  publicKeyOf,
  RpcError,
  type RunningDevnet,
  signTx,
} from '../../api.ts';
import { ExchangeClient } from '../client/client.ts';
import type { OrderRequest } from '../client/request.ts';
import { genesis } from '../genesis.ts';
import { MAX_ORDER_LAYERS } from '../rules/order.ts';
import { createSubAccountMessage, subAccountMessage } from '../rules/subaccount-messages.ts';

export const TRADERS_PER_MARKET = 3;
/** The owner's balance covers this for every trader of 8 markets. */
const STAKE = 400_000_000_000n;
const TURN_MS = 1000;
const TURNS_PER_REPORT = 10;
const QUOTE_LIFE_MS = 2500;
/** The quotes swing around the index, so that the premium, and so the funding rate, changes sign. */
const SWING_MS = 120_000;

/** One tx creates and funds them all, so the first stands for the rest. */
async function enrol(
  { chainId, key }: RunningDevnet,
  url: string,
  marketId: number,
  keys: Uint8Array[],
): Promise<void> {
  const ownerKey = key('owner');
  const publicKey = publicKeyOf(ownerKey);
  const owner = addressOf('account', publicKey);
  const messages = keys.flatMap((key) => {
    const registration = { owner, marketId, publicKey: publicKeyOf(key) };
    const subAccount = addressOf('subaccount', registration.publicKey);
    return [
      createSubAccountMessage(chainId, registration, fastSigner(key)),
      subAccountMessage({ type: 'allocate', owner, subAccount, amount: STAKE }),
    ];
  });
  const account = await callRpc<AccountReply>(url, 'account', { address: encodeAddress('account', owner) });
  const nonce = BigInt(account.projected_sequence);
  const raw = signTx({ publicKey, sign: fastSigner(ownerKey), chainId, nonce, messages });
  await callRpc(url, 'broadcast_tx_commit', { tx: asBuffer(raw).toString('base64') });
}

/** Each trader uses another node, so that their orders meet through gossip. */
async function connect(options: RunningDevnet, marketId: number, turn: number): Promise<ExchangeClient[]> {
  const urlOf = (i: number): string => options.urls[(turn + i) % options.urls.length] ?? '';
  const keys = Array.from({ length: TRADERS_PER_MARKET }, (_, i) => options.key(`${marketId}/${i}`));
  try {
    return await Promise.all(keys.map((key, i) => ExchangeClient.connect(urlOf(i), key)));
  } catch (error) {
    if (error instanceof RpcError) await enrol(options, urlOf(0), marketId, keys);
    throw error;
  }
}

async function takeTurn([maker, ...takers]: ExchangeClient[], layers: number): Promise<void> {
  if (!maker) return;
  const market = await maker.market();
  const mid =
    Number(market.indexPrice ?? market.price) * (1 + 0.002 * Math.sin((2 * Math.PI * Date.now()) / SWING_MS));
  const order = (client: ExchangeClient, sign: number, worth: number, boldness: number): OrderRequest => ({
    side: sign > 0 ? 'buy' : 'sell',
    size: client.roundSize(worth / mid),
    price: client.roundPrice(mid * (1 + sign * boldness)),
    layers,
  });
  const quotes = [1, -1].map((sign) =>
    maker.placeOrder({ ...order(maker, sign, 10_000, -0.0005 * (1 + Math.random())), tif: 'post-only' }),
  );
  const takes = takers.map((taker) =>
    taker.placeOrder({
      ...order(taker, Math.random() < 0.5 ? 1 : -1, 100 + 2000 * Math.random(), 0.003),
      tif: 'ioc',
    }),
  );
  await Promise.all([...quotes, ...takes]);
}

async function report({ print }: RunningDevnet, [maker]: ExchangeClient[]): Promise<void> {
  if (!maker) return;
  const [market, { bids, asks }, { size }] = await Promise.all([
    maker.market(),
    maker.orderBook(),
    maker.subAccount(),
  ]);
  const book = `bid ${bids[0]?.price ?? 'none'}  ask ${asks[0]?.price ?? 'none'}`;
  print(
    `  ${market.ticker} ${market.price}  ${book}  maker's position ${size}  funding index ${market.fundingIndex}`,
  );
}

/** Trades for as long as the process lives. */
export async function trade(options: RunningDevnet): Promise<never> {
  const layers = Math.min(MAX_ORDER_LAYERS, 1 + Math.ceil(QUOTE_LIFE_MS / options.params.layerDurationMs));
  const traders = new Map<number, ExchangeClient[]>();
  for (let turn = 1; ; turn++) {
    for (const { params } of genesis.get(options).markets) {
      try {
        const clients = traders.get(params.id) ?? (await connect(options, params.id, turn));
        traders.set(params.id, clients);
        await takeTurn(clients, layers);
        if (turn % TURNS_PER_REPORT === 0) await report(options, clients);
      } catch {
        // A node that is down is devnet's to report. The next turn starts from another.
        traders.delete(params.id);
      }
    }
    await sleep(TURN_MS);
  }
}
