// A decoded tx takes these checks in order (M12). The first failure wins.
import type { Params } from '../chain/params.ts';
import type { Account } from '../state/accounts.ts';
import type { Scale } from '../tx/scale.ts';
import { DENOM } from '../tx/tx.ts';
import type { MempoolConfig } from './config.ts';
import type { Entry } from './entry.ts';
import type { Queue, Queues } from './queues.ts';
import { Refusal } from './refusal.ts';
import { earlyRefusal, gasProblem, protocolRefusal } from './validity.ts';

const divideUp = (a: bigint, b: bigint): bigint => (a + b - 1n) / b;

interface GasPrice {
  fee: bigint;
  gas: bigint;
}

function parseGasPrice(decimal: string): GasPrice {
  const [, whole, fraction = ''] = /^(\d+)(?:\.(\d+))?$/.exec(decimal) ?? [];
  if (!whole)
    throw new Error(`minGasPrice must be a decimal such as "0.001", not ${JSON.stringify(decimal)}`);
  return { fee: BigInt(whole + fraction), gas: 10n ** BigInt(fraction.length) };
}

/** A tx would stand here, in a copy of its sender's queue. */
export interface Place {
  queue: Queue;
  /** This is its index in the queue. */
  at: number;
  replaced: Entry | undefined;
}

export class Admission {
  readonly #config: MempoolConfig;
  readonly #params: Params;
  readonly #queues: Queues;
  readonly #minPrice: GasPrice;

  constructor(config: MempoolConfig, params: Params, queues: Queues) {
    this.#config = config;
    this.#params = params;
    this.#queues = queues;
    this.#minPrice = parseGasPrice(config.minGasPrice);
  }

  /** No other pooled tx can sway these checks. The result is the sender's account if they pass. */
  againstState(entry: Entry, account: Account | undefined, layer: number, scale: Scale): Account | Refusal {
    const { tx, isLocal } = entry;
    // A release without the later protocol cannot decode such a tx, so this comes before all else.
    const tooEarly = earlyRefusal(tx, scale);
    if (tooEarly) return tooEarly;
    const badGas = gasProblem(tx, this.#params);
    if (badGas) return new Refusal('BadGas', badGas);
    if (tx.fee * this.#minPrice.gas < this.#minPrice.fee * tx.gas) {
      const needed = divideUp(this.#minPrice.fee * tx.gas, this.#minPrice.gas);
      return new Refusal(
        'FeeTooLow',
        `insufficient fee: this node needs ${needed}${DENOM} for ${tx.gas} gas`,
      );
    }
    const barred = protocolRefusal(entry, scale);
    if (barred) return barred;
    if (tx.timeoutHeight > 0n && tx.timeoutHeight <= layer)
      return new Refusal(
        'TimedOut',
        `the timeout height is ${tx.timeoutHeight}, and the chain is at ${layer}`,
      );
    if (!account) return new Refusal('UnknownAccount', "the sender's account does not exist: fund it first");
    if (tx.nonce < account.nonce)
      return new Refusal(
        'NonceTooLow',
        `account sequence mismatch, expected ${account.nonce}, got ${tx.nonce}`,
      );
    const end = account.nonce + BigInt(this.#config.maxPerSender);
    if (tx.nonce >= end) {
      const window = `${account.nonce} to ${end - 1n}`;
      return new Refusal('SenderLimit', `sequence ${tx.nonce} is too far ahead: this node holds ${window}`);
    }
    // An RPC client would wait in vain for a tx that the account cannot pay for even alone.
    const shortfall = tx.fee + (isLocal ? tx.spend : 0n) - account.balance;
    return shortfall > 0n ? lacks(shortfall) : account;
  }

  /** These checks weigh the tx against the other pooled ones (M14, M15). */
  againstPool(entry: Entry, account: Account): Place | Refusal {
    const { tx } = entry;
    const old = this.#queues.get(tx.sender);
    const others = old?.entries ?? [];
    const at = others.findLastIndex((other) => other.tx.nonce < tx.nonce) + 1;
    const replaced = others[at]?.tx.nonce === tx.nonce ? others[at] : undefined;
    const entries = others.toSpliced(at, replaced ? 1 : 0, entry);
    const queue = this.#queues.make(account, entries, at === others.length ? old : undefined) as Queue;
    const isReady = at < queue.ready.length;
    if (replaced) {
      const wasReady = replaced.status === 'ready';
      const required = this.#requiredFee(replaced, entry);
      // The bump is waived for a tx that repairs an overdraft.
      if (tx.fee < required && (wasReady || !isReady)) {
        const message = `sequence ${tx.nonce} is taken: replacing its tx needs a fee of ${required}${DENOM}`;
        return new Refusal('ReplacementUnderpriced', message);
      }
      if (wasReady && !isReady) return lacks(tx.fee + tx.spend - queue.funds);
    }
    return this.#queues.hasRoomFor(entry, queue) ? { queue, at, replaced } : this.#poolFull(entry, isReady);
  }

  /** Each replacement is gossiped again, so it must pay more in all, and no less for each unit of weight. */
  #requiredFee({ tx: old, weight: oldWeight }: Entry, { weight }: Entry): bigint {
    return [
      old.fee + 1n,
      divideUp(old.fee * BigInt(100 + this.#config.bumpPercent), 100n),
      divideUp(old.fee * weight, oldWeight),
    ].reduce((a, b) => (a > b ? a : b));
  }

  #poolFull({ tx, weight }: Entry, isReady: boolean): Refusal {
    if (!isReady) return new Refusal('PoolFull', 'the mempool has no room for a tx that cannot run yet');
    const cheapest = this.#config.order === 'fee' && this.#queues.victim?.cheapest;
    const remedy = cheapest
      ? `pay more than ${(cheapest.tx.fee * weight) / cheapest.weight}${DENOM} per ${tx.gas} gas, or `
      : '';
    return new Refusal('PoolFull', `the mempool is full: ${remedy}retry after the next block`);
  }
}

const lacks = (shortfall: bigint): Refusal =>
  new Refusal('InsufficientFunds', `insufficient funds: the account lacks ${shortfall}${DENOM}`);
