import { setTimeout as sleep } from 'node:timers/promises';
import { asBuffer, type Hex } from '../../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { sendMessage, signTx } from '../../../src/tx/build.ts';
import type { AccountReply, Outcome } from '../../client/replies.ts';
import { callRpcBatch } from '../../client/rpc.ts';
import { RpcError } from '../../rpc/errors.ts';

const TICK_MS = 100;
/** A node that was away is not sent all that it missed. */
const MAX_ARREARS_MS = 2000;
const AMOUNT = 1000n;

export interface LoadOptions {
  /** Transfers a second, over all the nodes. */
  rate: number;
  chainId: string;
  urls: readonly string[];
  /** Of funded accounts that nothing else sends from. */
  keys: readonly Uint8Array[];
}

interface Sender {
  publicKey: Hex;
  address: Hex;
  recipient: Hex;
  sign(message: Uint8Array): Uint8Array;
  /** Undefined until the node is asked, and again after any failure. */
  nonce: bigint | undefined;
}

/** Each pays the next, in a ring. */
function sendersOf(keys: readonly Uint8Array[]): Sender[] {
  const accounts = keys.map((key) => {
    const publicKey = publicKeyOf(key);
    return { publicKey, address: addressOf('account', publicKey), sign: fastSigner(key) };
  });
  return accounts.map((account, i) => {
    const { address: recipient } = accounts[(i + 1) % accounts.length] ?? account;
    return { ...account, recipient, nonce: undefined };
  });
}

async function learnNonces(url: string, senders: readonly Sender[]): Promise<void> {
  const unknown = [...new Set(senders)].filter(({ nonce }) => nonce === undefined);
  const replies = await callRpcBatch<AccountReply>(
    url,
    unknown.map(({ address }) => ({
      method: 'account',
      params: { address: encodeAddress('account', address) },
    })),
  );
  unknown.forEach((sender, i) => {
    const reply = replies[i];
    if (!reply || reply instanceof RpcError) throw new Error('the node did not give a sequence');
    sender.nonce = BigInt(reply.projected_sequence);
  });
}

/** Sends transfers at a steady rate. Each sender keeps to one node, which so knows its next sequence. */
export class Load {
  /** Transfers sent, and those of them that a node admitted. */
  readonly totals = { offered: 0, admitted: 0 };
  readonly #chainId: string;
  readonly #feeds: Promise<void>[];
  #isStopped = false;

  constructor({ rate, chainId, urls, keys }: LoadOptions) {
    this.#chainId = chainId;
    const senders = sendersOf(keys);
    const targets = urls.slice(0, senders.length);
    this.#feeds = targets.map((url, node) => {
      const own = senders.filter((_, i) => i % targets.length === node);
      return this.#feed(url, own, rate / targets.length, node / targets.length);
    });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await Promise.all(this.#feeds);
  }

  /** `due` starts at a different fraction for each node, which spreads a light load evenly over time. */
  async #feed(url: string, senders: Sender[], rate: number, due: number): Promise<void> {
    let [lastMs, turn] = [performance.now(), 0];
    while (!this.#isStopped) {
      await sleep(Math.max(0, lastMs + TICK_MS - performance.now()));
      const nowMs = performance.now();
      due += (rate * Math.min(nowMs - lastMs, MAX_ARREARS_MS)) / 1000;
      lastMs = nowMs;
      const batch = Array.from({ length: Math.floor(due) }, () => senders[turn++ % senders.length] as Sender);
      due -= batch.length;
      // A node that is down is devnet's to report.
      await this.#send(url, batch).catch(() => {
        for (const sender of batch) sender.nonce = undefined;
      });
    }
  }

  async #send(url: string, batch: readonly Sender[]): Promise<void> {
    this.totals.offered += batch.length;
    await learnNonces(url, batch);
    const calls = batch.map((sender) => {
      const { address, recipient, nonce = 0n } = sender;
      sender.nonce = nonce + 1n;
      const raw = signTx({
        ...sender,
        nonce,
        chainId: this.#chainId,
        messages: [sendMessage(address, recipient, AMOUNT)],
      });
      return { method: 'broadcast_tx_sync', params: { tx: asBuffer(raw).toString('base64') } };
    });
    const replies = await callRpcBatch<Outcome>(url, calls);
    batch.forEach((sender, i) => {
      const reply = replies[i];
      if (!(reply instanceof RpcError) && reply?.code === 0) this.totals.admitted++;
      else sender.nonce = undefined;
    });
  }
}
