// Real validators whose feeds read one file, and traders who use them through RPC.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { accountKeyPath } from '../../../host/cli/devnet/files.ts';
import { callRpcBatch } from '../../../host/client/rpc.ts';
import { readKey } from '../../../host/files/key.ts';
import { REAL_CRYPTO } from '../../../host/sim/crypto.ts';
import { encodeOrder } from '../../../modules/exchange/rules/order.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { signTx } from '../../../src/tx/build.ts';
import { traderOf } from '../../modules/exchange/world.ts';
import { type Sandbox, until } from './harness.ts';

const CRYPTO = { ...REAL_CRYPTO, accountSigner: fastSigner };

export const base64 = (bytes) => Buffer.from(bytes).toString('base64');
export const addressText = ({ address }) => encodeAddress('subaccount', address);
export const chunks = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));

/** Replaces the nodes' feeds before they start. Gives the function that sets all their prices, by ticker. */
export function feedFromFile(box: Sandbox, nodes: number[], prices: Record<string, number>) {
  const path = join(box.dir, 'prices.json');
  for (const node of nodes) {
    const file = join(box.home(node), 'config.toml');
    const config = parse(readFileSync(file, 'utf8'));
    config.prices = { file: Object.keys(prices).map((ticker) => ({ ticker, path })) };
    writeFileSync(file, stringify(config));
  }
  const set = (changes) => {
    writeFileSync(`${path}.new`, JSON.stringify(Object.assign(prices, changes)));
    renameSync(`${path}.new`, path);
  };
  set({});
  return set;
}

/** One of the devnet's accounts. */
export class Owner {
  readonly #box: Sandbox;
  readonly #name: string;
  #nonce = 0;
  #traders = 0;

  constructor(box: Sandbox, account: number) {
    const privateKey = readKey(accountKeyPath(box.dir, account), ['account']);
    this.#box = box;
    this.#name = `owner${account}`;
    this.publicKey = publicKeyOf(privateKey);
    this.address = addressOf('account', this.publicKey);
    this.sign = fastSigner(privateKey);
  }

  /** Resolves to the result of the last tx, once node 0 has committed it. */
  async send(...all) {
    const { chainId } = this.#box.manifest;
    let hash: string;
    for (const messages of chunks(all, 16)) {
      const tx = base64(signTx({ ...this, chainId, nonce: this.#nonce++, messages }));
      const reply = await this.#box.rpc(0, 'broadcast_tx_sync', { tx });
      if (reply.code !== 0) throw new Error(reply.log);
      hash = base64(Buffer.from(reply.hash, 'hex'));
    }
    return (await until('commit of the tx', () => this.#box.rpc(0, 'tx', { hash }))).tx_result;
  }

  /** New SubAccounts, each as `[market id, usphx]`. */
  async open(...stakes) {
    const options = { chainId: this.#box.manifest.chainId, crypto: CRYPTO };
    const traders = stakes.map(([marketId]) =>
      traderOf(`${this.#name}/${this.#traders++}`, this, { ...options, marketId }),
    );
    const { code, log } = await this.send(
      ...traders.flatMap(({ create, manage }, i) => [create, manage('allocate', stakes[i][1])]),
    );
    if (code !== 0) throw new Error(log);
    return traders;
  }
}

export const placing = (order) => ({ method: 'place_order', params: { order: base64(encodeOrder(order)) } });

/** Gives each order's code. */
export async function placeAll(box: Sandbox, node: number, orders) {
  return (await callRpcBatch(box.url(node), orders.map(placing))).map(({ code }) => code);
}

/** The attributes of a type of event, in node 0's layers from `first` on. */
export async function eventsSince(box: Sandbox, first: number, type: string) {
  const calls = Array.from({ length: (await box.height(0)) - first + 1 }, (_, i) => ({
    method: 'block_results',
    params: { height: first + i },
  }));
  return (await callRpcBatch(box.url(0), calls))
    .flatMap((results) => results.finalize_block_events)
    .filter((event) => event.type === type)
    .map(({ attributes }) => Object.fromEntries(attributes.map(({ key, value }) => [key, value])));
}
