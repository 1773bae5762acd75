import { LRUCache } from 'lru-cache';
import { type Hex, sha256 } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import type { ProtocolRules } from '../chain/protocols.ts';
import type { Account } from '../state/accounts.ts';
import { Scale } from '../tx/scale.ts';
import type { Tx } from '../tx/tx.ts';
import type { MempoolConfig } from './config.ts';
import type { DropReason, Entry, ParkReason, PooledStatus } from './entry.ts';
import { Links } from './links.ts';
import { sampleSenders, shuffleWithNonceOrder, walk, withShuffleKey } from './order.ts';
import { Queues } from './queues.ts';

const MAX_REMEMBERED_DROPS = 100_000;
/** This bounds the search for txs small enough to fill the last of a block. */
const MAX_SKIPPED_SENDERS = 1000;

/** The ledger is the applied state. Optimistic results never show here. */
export interface Ledger {
  readonly genesis: Pick<Genesis, 'app' | 'params'>;
  protocol(layer: number): ProtocolRules;
  account(address: Hex): Account | undefined;
}

export interface TxStatus {
  status: PooledStatus | 'dropped' | 'committed' | 'unknown';
  /** It is empty unless the tx is parked or dropped. */
  reason: ParkReason | DropReason | '';
}

export interface ParkedTx {
  id: Hex;
  nonce: bigint;
  reason: ParkReason;
}

/** The view has the pool's contents and the ways to read them. `Pool` adds the ways to change it. */
export class PoolView {
  protected readonly ledger: Ledger;
  /** It follows the protocol of the layer after the last one applied. */
  protected scale: Scale;
  /** They stand in order of arrival. */
  protected readonly entries = new Map<Hex, Entry>();
  protected readonly queues: Queues;
  protected readonly links = new Links();
  // The cache is bounded by size, as `max` would allocate all its room up front.
  protected readonly drops = new LRUCache<Hex, DropReason>({
    maxSize: MAX_REMEMBERED_DROPS,
    sizeCalculation: () => 1,
  });

  constructor(config: MempoolConfig, ledger: Ledger) {
    this.ledger = ledger;
    this.scale = new Scale(ledger.genesis, ledger.protocol(1));
    this.queues = new Queues(config);
  }

  entry(id: Hex): Entry | undefined {
    return this.entries.get(id);
  }

  /** The tx is pooled or linked, so its signature has been verified. */
  get(id: Hex): Tx | undefined {
    return this.entries.get(id)?.tx ?? this.links.get(id);
  }

  linkedIds(layer: number): readonly Hex[] {
    return this.links.idsOf(layer);
  }

  /** The status is never `committed`: the chain remembers those. */
  status(id: Hex): TxStatus {
    const entry = this.entries.get(id);
    if (entry?.status === 'ready') return { status: 'ready', reason: '' };
    const queue = entry && this.queues.get(entry.tx.sender);
    if (queue) return { status: 'parked', reason: this.queues.parkReason(queue) };
    const reason = this.drops.peek(id);
    return reason ? { status: 'dropped', reason } : { status: 'unknown', reason: '' };
  }

  /** This is the account once its linked txs have run. */
  linkedProjection(address: Hex): Account | undefined {
    const account = this.ledger.account(address);
    return account && walk(this.links.sentBy(address), account).end;
  }

  /** This is the account once its linked txs, and then its pooled ones, have run. */
  projection(address: Hex): Account | undefined {
    const account = this.linkedProjection(address);
    const pooled = this.queues.get(address)?.entries.map(({ tx }) => tx);
    return account && walk(pooled ?? [], account).end;
  }

  parked(sender?: Hex): ParkedTx[] {
    if (sender === undefined) return this.queues.senders().flatMap((address) => this.parked(address));
    const queue = this.queues.get(sender);
    if (!queue) return [];
    const reason = this.queues.parkReason(queue);
    return queue.entries.slice(queue.ready.length).map(({ tx: { id, nonce } }) => ({ id, nonce, reason }));
  }

  /** These count pooled txs, both ready and parked. */
  stats(): { size: number; bytes: number } {
    const { size, bytes } = this.queues.totals;
    return { size, bytes };
  }

  /** The ready txs come best first. They come lazily, so the pool must not change meanwhile. */
  *ordered(): Generator<Tx> {
    for (const { tx } of this.queues.fill()) yield tx;
  }

  /** A proposal gets a block's worth of txs or, if that is too many, a sample of them (M24). */
  select(vrfOutput: Uint8Array, eligibilities: number): Tx[] {
    const { blockGasLimit, maxTxsPerProposal } = this.ledger.genesis.params;
    const filled = this.queues.fill({
      weight: blockGasLimit,
      maxSkips: MAX_SKIPPED_SENDERS,
      asFirst: (weight) => this.scale.asFirst(weight),
    });
    const txs = Array.from(filled, ({ tx }) => tx);
    const count = eligibilities * maxTxsPerProposal;
    if (txs.length <= count) return txs;
    const seed = sha256(vrfOutput);
    if (this.scale.rules.samplesSenders) return sampleSenders(txs, seed, count);
    const keyed = txs.map((tx) => withShuffleKey(tx, seed));
    return shuffleWithNonceOrder(keyed, count);
  }
}
