import { type AnyActorRef, waitFor } from 'xstate';
import type { MempoolEvent } from '../../machines/mempool/mempool.ts';
import { transitionTable, txLifecycleMachine } from '../../machines/mempool/tx-lifecycle.ts';
import type { Hex } from '../../src/bytes.ts';
import type { Commit } from '../../src/chain/chain.ts';
import { attempt, Malformed, messageOf } from '../../src/errors.ts';
import { AdmissionQueue, type Unready } from '../../src/mempool/admission-queue.ts';
import { BatchChecks, type Candidate, candidateOf } from '../../src/mempool/checks.ts';
import type { MempoolConfig } from '../../src/mempool/config.ts';
import type { TxEvent } from '../../src/mempool/entry.ts';
import { decodeBatch } from '../../src/mempool/gossip.ts';
import { Pool, type Removal } from '../../src/mempool/pool.ts';
import { Refusal } from '../../src/mempool/refusal.ts';
import { Relay } from '../../src/mempool/relay.ts';
import { PoolStorage } from '../../src/mempool/storage.ts';
import type { Ruling, Unsubscribe } from '../../src/ports.ts';
import { ACCOUNT_PREFIX } from '../../src/state/accounts.ts';
import type { Tx } from '../../src/tx/tx.ts';
import type { Env } from '../env.ts';

/** Trial checks share the signature threads with the txs of proposals, so few may wait. */
const MAX_TRIAL_CHECKS = 256;

const NOT_READY: Record<Unready, Refusal> = {
  syncing: new Refusal('NotReady', 'the node is catching up: retry once it is synced'),
  busy: new Refusal('NotReady', 'too many txs await verification: retry in a second'),
  stopping: new Refusal('NotReady', 'the node is not running: retry once it has started'),
};

export interface Receipt {
  id: Hex;
  code: number;
  log: string;
}

const receiptOf = ({ id, refusal }: Candidate): Receipt => ({
  id,
  code: refusal?.code ?? 0,
  log: refusal?.message ?? '',
});

/** The service carries out what the mempool machine decides, and turns the world's calls into its events. */
export class MempoolService {
  readonly pool: Pool;
  readonly relay: Relay;
  readonly storage: PoolStorage;
  readonly queue = new AdmissionQueue<Candidate>({
    send: (event) => this.send(event),
    isOffence: ({ refusal }) => refusal?.isOffence ?? false,
    refuse(item, why) {
      item.refusal ??= NOT_READY[why];
    },
    onLeave: (items) => {
      this.#checks.release(items);
      for (const { id, refusal } of items)
        if (refusal && !this.pool.entry(id)) this.#observe({ type: 'rejected', id, refusal });
    },
  });
  readonly #env: Env;
  readonly #checks: BatchChecks;
  readonly #admitListeners = new Set<(tx: Tx) => void>();
  #trialChecks = 0;

  constructor(env: Env, config: MempoolConfig) {
    this.#env = env;
    this.pool = new Pool(config, env.chain, transitionTable(txLifecycleMachine), (event) =>
      this.#observe(event),
    );
    this.relay = new Relay(env.ports, config.relayIntervalMs);
    this.storage = new PoolStorage(env.ports.store, this.pool);
    this.#checks = new BatchChecks(this.pool, env.txs, env.chain.genesis);
  }

  is(tag: 'loaded' | 'open'): boolean {
    return this.#actor()?.getSnapshot().hasTag(tag) ?? false;
  }

  send(event: MempoolEvent): void {
    this.#actor()?.send(event);
  }

  listen(): Unsubscribe {
    return this.queue.start(this.#env.ports.network.subscribe('TxGossip', (data) => this.#onGossip(data)));
  }

  load(): Promise<void> {
    return this.storage.read(this.#env.txs);
  }

  restore(): void {
    const { chain, ports } = this.#env;
    this.change(() => {
      this.storage.restore(chain.head.layer);
      this.pool.expire(ports.clock.now());
      this.relay.resume();
    });
  }

  async submit(raw: Uint8Array): Promise<Receipt> {
    const item = candidateOf(raw);
    await this.queue.submit(item);
    return receiptOf(item);
  }

  async check(raw: Uint8Array): Promise<Receipt & { gas: bigint }> {
    const item = candidateOf(raw);
    if (!this.is('open')) item.refusal = NOT_READY.syncing;
    else if (this.#trialChecks === MAX_TRIAL_CHECKS) item.refusal = NOT_READY.busy;
    else {
      this.#checks.screen([item], true, this.#env.ports.clock.now());
      this.#checks.release([item]);
      this.#trialChecks++;
      await this.#checks.verify([item]).finally(() => this.#trialChecks--);
      item.refusal ??= item.tx && this.pool.check(item.tx, true);
    }
    return { ...receiptOf(item), gas: item.tx?.gas ?? 0n };
  }

  async remove(which: Removal): Promise<number> {
    const before = this.pool.stats().size;
    this.send({ type: 'txs.withdrawn', which });
    const removed = before - this.pool.stats().size;
    if (!(await this.save({ sync: true }))) throw new Error('the mempool could not be written');
    return removed;
  }

  onAdmit(listener: (tx: Tx) => void): Unsubscribe {
    this.#admitListeners.add(listener);
    return () => void this.#admitListeners.delete(listener);
  }

  async link(layer: number, txs: readonly Tx[]): Promise<void> {
    const actor = this.#actor();
    // The wait fails if the actor ends first, and then there is nothing to link to.
    if (actor && !this.is('loaded')) await waitFor(actor, () => this.is('loaded')).catch(() => {});
    if (!this.is('loaded')) return;
    this.pool.link(layer, txs);
    await this.save({ sync: false });
  }

  screen(ticket: number): void {
    const nowMs = this.#env.ports.clock.now();
    this.#orFail(() => this.#checks.screen(this.queue.items(ticket), this.queue.isLocal(ticket), nowMs));
  }

  verify(ticket: number): void {
    this.queue
      .verify(ticket, this.#checks.verify(this.queue.items(ticket)))
      .catch((error) => this.#fail(error));
  }

  admit(ticket: number): void {
    const nowMs = this.#env.ports.clock.now();
    this.#orFail(() => this.#checks.admit(this.queue.items(ticket), this.queue.isLocal(ticket), nowMs));
  }

  /** A client that hears its tx is pooled will not send it again, so the tx must outlive a power cut. */
  acknowledge(ticket: number): void {
    const items = this.queue.items(ticket);
    for (const { entry, refusal } of items) if (entry && refusal) this.relay.track(entry);
    const promised = items.filter(({ refusal }) => !refusal || refusal.kind === 'AlreadyKnown');
    const store = async (): Promise<void> => {
      if (!(await this.save({ sync: true }))) for (const item of promised) item.refusal = NOT_READY.stopping;
    };
    this.queue.answer(ticket, 'accept', promised.length > 0 ? store() : undefined);
  }

  applyLayer({ block, execution }: Commit): void {
    const executed = block.txs.map(({ id }) => id);
    const unpooled = executed.filter((id) => !this.pool.entry(id)).length;
    if (unpooled > 0) this.#env.ports.telemetry.count('raw_txs', { outcome: 'updated' }, unpooled);
    const changedAccounts = execution.changes
      .filter(({ key }) => key.startsWith(ACCOUNT_PREFIX))
      .map(({ key }) => key.slice(ACCOUNT_PREFIX.length));
    this.change(() =>
      this.pool.applyLayer({ layer: block.layer, executed, ineffective: [], changedAccounts }),
    );
  }

  expire(): void {
    this.change(() => this.pool.expire(this.#env.ports.clock.now()));
  }

  /** This runs a step that may read the store or give the relay work, and tells the machine of either. */
  change(step: () => void): void {
    this.#orFail(step);
    this.queueRelay();
  }

  queueRelay(): void {
    const { count, bytes } = this.relay.pending;
    if (count > 0) this.send({ type: 'relay.queued', count, bytes });
  }

  /** This resolves to false if the write failed. */
  async save(options: { sync: boolean }): Promise<boolean> {
    const { size, bytes } = this.pool.stats();
    this.#env.ports.telemetry.gauge('mempool_txs', size);
    this.#env.ports.telemetry.gauge('mempool_bytes', bytes);
    try {
      await this.storage.save(options);
      return true;
    } catch (error) {
      this.#fail(error);
      return false;
    }
  }

  #actor(): AnyActorRef | undefined {
    const actor = this.#env.actor('mempool');
    return actor?.getSnapshot()?.status === 'active' ? actor : undefined;
  }

  #orFail(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#fail(error);
    }
  }

  /** The machine finishes its step before it hears of this, and must not acknowledge a batch meanwhile. */
  #fail(error: unknown): void {
    this.queue.stop();
    this.send({ type: 'pool.failed', cause: messageOf(error) });
  }

  #observe(event: TxEvent): void {
    this.relay.observe(event);
    if (event.type === 'added') for (const listener of this.#admitListeners) listener(event.entry.tx);
    const reason = event.type === 'rejected' ? event.refusal.kind : 'reason' in event ? event.reason : '';
    this.#env.ports.telemetry.count('mempool_events_total', { event: event.type, reason });
  }

  #onGossip(data: Uint8Array): Ruling | Promise<Ruling> {
    const raws = attempt(() => decodeBatch(data, this.#env.chain.params.maxTxBytes));
    if (raws instanceof Malformed) return { verdict: 'reject', reason: 'malformed' };
    return this.queue.receive(raws.map(candidateOf));
  }
}
