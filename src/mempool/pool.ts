import { compare, type Hex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import type { Account } from '../state/accounts.ts';
import { Scale } from '../tx/scale.ts';
import { DENOM, type Tx } from '../tx/tx.ts';
import { Admission, type Place } from './admission.ts';
import { Backlog } from './backlog.ts';
import type { MempoolConfig } from './config.ts';
import {
  type DropReason,
  type Entry,
  type Lifecycle,
  newEntry,
  type TxEvent,
  type TxInput,
} from './entry.ts';
import { Heap } from './heap.ts';
import { compareRates, groupBy } from './order.ts';
import { Refusal } from './refusal.ts';
import { protocolRefusal } from './validity.ts';
import { type Ledger, PoolView } from './view.ts';

/** The ledger already shows this layer. */
export interface AppliedLayer {
  layer: number;
  executed: readonly Hex[];
  /** These txs of the block left their nonce unused. */
  ineffective: readonly Hex[];
  changedAccounts: readonly Hex[];
}

export type Removal = { ids: readonly Hex[] } | { sender: Hex; nonce: bigint } | 'all';

export class LayerOutOfOrder extends Error {
  override name = 'LayerOutOfOrder';
}

/** The pool is the mempool's core. It is synchronous and does no I/O. */
export class Pool extends PoolView {
  /** These txs and link layers differ from their stored form. Whoever stores them clears the sets. */
  readonly unsaved = { ids: new Set<Hex>(), layers: new Set<number>() };
  readonly #config: MempoolConfig;
  readonly #lifecycle: Lifecycle;
  readonly #emit: (event: TxEvent) => void;
  readonly #admission: Admission;
  readonly #backlog: Backlog;
  readonly #timeouts = new Heap<Entry>((a, b) => compare(a.tx.timeoutHeight, b.tx.timeoutHeight));
  #layer = 0;
  #arrivals = 0;

  constructor(config: MempoolConfig, ledger: Ledger, lifecycle: Lifecycle, emit: (event: TxEvent) => void) {
    super(config, ledger);
    this.#config = config;
    this.#lifecycle = lifecycle;
    this.#emit = emit;
    this.#admission = new Admission(config, ledger.genesis.params, this.queues);
    this.#backlog = new Backlog(this.entries, config.maxWaitLayers * ledger.genesis.params.layerDurationMs);
  }

  /** This is the last layer applied. */
  get layer(): number {
    return this.#layer;
  }

  /** This tells why `admit` would refuse. `stateOnly` leaves out the sender's other txs and the caps. */
  check(tx: Tx, isLocal: boolean, { stateOnly = false } = {}): Refusal | undefined {
    const entry = this.#newEntry(tx, isLocal, 0);
    const outcome = stateOnly ? this.#checkState(entry) : this.#place(entry);
    return outcome instanceof Refusal ? outcome : undefined;
  }

  /** This tells a client that its tx would wait too long (M28). One that replaces a tx or fills a gap never does. */
  checkBacklog(tx: Tx, nowMs: number): Refusal | undefined {
    const bar = this.#backlog.bar(this.#layer, nowMs);
    if (!bar || tx.nonce <= (this.queues.get(tx.sender)?.last.tx.nonce ?? -1n)) return undefined;
    const weight = this.scale.weigh(tx);
    if (this.#config.order === 'fifo')
      return new Refusal('Backlog', 'the chain is overloaded: retry after the next block');
    if (compareRates({ tx, weight }, bar) > 0) return undefined;
    const fee = `${(bar.tx.fee * weight) / bar.weight}${DENOM}`;
    return new Refusal(
      'Backlog',
      `the chain is overloaded: pay more than ${fee}, or retry after the next block`,
    );
  }

  /** The tx must be verified. A refusal changes nothing, except that a known tx sent by RPC becomes local. */
  admit(tx: Tx, isLocal: boolean, nowMs: number): Refusal | undefined {
    const known = this.entries.get(tx.id);
    if (known && isLocal && !known.isLocal) {
      known.isLocal = true;
      this.unsaved.ids.add(tx.id);
    }
    const entry = this.#newEntry(tx, isLocal, nowMs);
    const place = this.#place(entry);
    if (place instanceof Refusal) return place;
    if (place.replaced) this.#displace(place.replaced, 'replaced');
    if (this.drops.delete(tx.id)) entry.status = 'dropped';
    this.#remember(entry);
    this.unsaved.ids.add(tx.id);
    this.queues.set(tx.sender, place.queue);
    this.#evict();
    this.#announce(tx.sender, place.at);
    return undefined;
  }

  /** The pool holds these verified txs until their layer is applied. */
  link(layer: number, txs: readonly Tx[]): void {
    if (layer <= this.#layer) return;
    for (const tx of txs) {
      if (this.links.has(layer, tx.id)) continue;
      const held = this.get(tx.id);
      if (!held) this.unsaved.ids.add(tx.id);
      this.links.add(layer, held ?? tx);
      this.unsaved.layers.add(layer);
    }
  }

  /** Only the senders that the layer touched are walked, unless the next layer has another protocol (M27). */
  applyLayer({ layer, executed, ineffective, changedAccounts }: AppliedLayer): void {
    if (layer !== this.#layer + 1)
      throw new LayerOutOfOrder(`layer ${layer} cannot follow layer ${this.#layer}`);
    this.#layer = layer;
    const committed = new Set(this.#pooled(executed));
    const failed = new Set(this.#pooled(ineffective));
    const timedOut: Entry[] = [];
    for (const entry of this.#timeouts.sorted()) {
      if (entry.tx.timeoutHeight > layer) break;
      timedOut.push(entry);
    }
    const senders = [...committed, ...failed, ...timedOut].map(({ tx }) => tx.sender);
    const isUpgrade = this.ledger.protocol(layer + 1) !== this.scale.rules;
    if (isUpgrade) this.#reweigh();
    this.#sweep(isUpgrade ? this.queues.senders() : [...senders, ...changedAccounts], (entry, account) => {
      if (committed.has(entry)) return { type: 'committed', entry };
      const isIneffective = failed.has(entry) && entry.tx.nonce === account?.nonce;
      return isIneffective ? { type: 'removed', entry, reason: 'ineffective' } : undefined;
    });
    const unlinked = this.links.dropThrough(layer);
    for (const ended of unlinked.layers) this.unsaved.layers.add(ended);
    for (const id of unlinked.ids) if (!this.entries.has(id)) this.unsaved.ids.add(id);
  }

  expire(nowMs: number): void {
    const old: Entry[] = [];
    for (const entry of this.entries.values()) {
      if (nowMs - entry.receivedMs <= this.#config.ttlMs) break;
      old.push(entry);
    }
    this.#drop(old, 'expired');
  }

  remove(which: Removal): void {
    if (which === 'all') this.#drop([...this.entries.values()], 'operator');
    else if ('ids' in which) this.#drop(this.#pooled(which.ids), 'operator');
    else {
      const entries = this.queues.get(which.sender)?.entries.filter(({ tx }) => tx.nonce === which.nonce);
      this.#drop(entries ?? [], 'operator');
    }
  }

  /** The entries were admitted before. They are pooled, and all txs are judged against the ledger at `layer`. */
  load(layer: number, entries: readonly Entry[]): void {
    this.#layer = layer;
    const byArrival = entries.toSorted((a, b) => a.arrival - b.arrival);
    for (const entry of byArrival) {
      this.#remember(entry);
      this.#step({ type: 'restored', entry });
    }
    for (const [sender, added] of groupBy(byArrival, ({ tx }) => tx.sender)) {
      const byNonce = new Map<bigint, Entry>();
      for (const entry of [...(this.queues.get(sender)?.entries ?? []), ...added]) {
        const rival = byNonce.get(entry.tx.nonce);
        if (rival) this.#displace(rival, 'replaced');
        byNonce.set(entry.tx.nonce, entry);
      }
      const sorted = [...byNonce.values()].sort((a, b) => compare(a.tx.nonce, b.tx.nonce));
      this.queues.set(sender, this.queues.make(NO_ACCOUNT, sorted));
    }
    this.#reweigh();
    this.#sweep(this.queues.senders(), () => undefined);
  }

  #reweigh(): void {
    this.scale = new Scale(this.ledger.genesis, this.ledger.protocol(this.#layer + 1));
    this.queues.reweigh((tx) => this.scale.weigh(tx));
  }

  #newEntry(tx: Tx, isLocal: boolean, nowMs: number): Entry {
    const entry = newEntry(tx, isLocal, nowMs, this.#arrivals);
    entry.weight = this.scale.weigh(tx);
    return entry;
  }

  #checkState(entry: Entry): Account | Refusal {
    const { id, sender } = entry.tx;
    const known = this.entries.get(id);
    if (known) return new Refusal('AlreadyKnown', `the tx is already in the mempool, ${known.status}`);
    const account = this.queues.get(sender)?.account ?? this.ledger.account(sender);
    return this.#admission.againstState(entry, account, this.#layer, this.scale);
  }

  #place(entry: Entry): Place | Refusal {
    const account = this.#checkState(entry);
    return account instanceof Refusal ? account : this.#admission.againstPool(entry, account);
  }

  #pooled(ids: readonly Hex[]): Entry[] {
    return ids.map((id) => this.entries.get(id)).filter((entry) => entry !== undefined);
  }

  #drop(entries: readonly Entry[], reason: DropReason): void {
    const doomed = new Set(entries);
    const senders = entries.map(({ tx }) => tx.sender);
    this.#sweep(senders, (entry) => (doomed.has(entry) ? { type: 'removed', entry, reason } : undefined));
  }

  /** This walks the senders' queues anew. A tx for which `eventOf` has no event is rechecked. */
  #sweep(senders: readonly Hex[], eventOf: (entry: Entry, account?: Account) => TxInput | undefined): void {
    const touched = [...new Set(senders)].filter((sender) => this.queues.get(sender));
    for (const sender of touched) {
      const account = this.ledger.account(sender);
      const kept: Entry[] = [];
      for (const entry of this.queues.get(sender)?.entries ?? []) {
        this.#step(eventOf(entry, account) ?? this.#recheck(entry, account));
        if (entry.status !== 'dropped' && entry.status !== 'committed') kept.push(entry);
      }
      this.queues.set(sender, this.queues.make(account ?? NO_ACCOUNT, kept));
    }
    this.#evict();
    for (const sender of touched) this.#announce(sender, 0);
  }

  #recheck(entry: Entry, account: Account | undefined): TxInput {
    const refusal = protocolRefusal(entry, this.scale);
    return {
      type: 'rechecked',
      entry,
      account,
      layer: this.#layer,
      window: this.#config.maxPerSender,
      refusal,
    };
  }

  #evict(): void {
    for (const { entry } of this.queues.evict()) this.#displace(entry, 'evicted');
  }

  #displace(entry: Entry, reason: DropReason): void {
    this.#step({ type: 'removed', entry, reason });
    invariant(entry.status === 'dropped', 'the lifecycle drops a tx that has lost its place in the queue');
  }

  /** The lifecycle hears which of a sender's txs are now ready or parked, from a place in the queue on. */
  #announce(sender: Hex, from: number): void {
    const queue = this.queues.get(sender);
    for (let i = from; queue && i < queue.entries.length; i++) {
      const entry = queue.entries[i] as Entry;
      const status = i < queue.ready.length ? 'ready' : 'parked';
      if (entry.status === status) continue;
      if (entry.status !== 'ready' && entry.status !== 'parked') this.#step({ type: 'added', entry, status });
      else this.#step({ type: status === 'ready' ? 'promoted' : 'demoted', entry });
    }
  }

  /** This takes one transition of the lifecycle, as an actor would. Nothing else moves a tx. */
  #step(event: TxInput): void {
    const args = { event };
    for (const { guard, target, actions } of this.#lifecycle[event.entry.status][event.type] ?? []) {
      if (guard && !guard(args)) continue;
      event.entry.status = target;
      for (const { type, params } of actions)
        this.#act(type, event, typeof params === 'function' ? params(args) : params);
      return;
    }
  }

  #act(action: string, event: TxInput, reason: DropReason): void {
    const { entry } = event;
    if (action === 'report') this.#emit(event as TxEvent);
    else if (action === 'forget') this.#forget(entry);
    else if (action === 'recordDrop') this.drops.set(entry.tx.id, reason);
    else if (action === 'reportDrop') this.#emit({ type: 'removed', entry, reason });
    else throw new Error(`the pool has no action named ${action}`);
  }

  #remember(entry: Entry): void {
    this.#arrivals = Math.max(this.#arrivals, entry.arrival + 1);
    this.entries.set(entry.tx.id, entry);
    if (entry.tx.timeoutHeight > 0n) this.#timeouts.add(entry);
  }

  #forget(entry: Entry): void {
    this.entries.delete(entry.tx.id);
    if (entry.tx.timeoutHeight > 0n) this.#timeouts.delete(entry);
    this.unsaved.ids.add(entry.tx.id);
  }
}

const NO_ACCOUNT: Account = { nonce: 0n, balance: 0n };
