import { type AnyActorRef, waitFor } from 'xstate';
import { MAX_VERIFYING_TXS, type MempoolEvent, type Unready } from '../machines/mempool.ts';
import { transitionTable, txLifecycleMachine } from '../machines/tx-lifecycle.ts';
import type { Hex } from '../src/bytes.ts';
import type { Commit } from '../src/chain/chain.ts';
import { attempt, Malformed, messageOf } from '../src/errors.ts';
import { BatchChecks, type Candidate } from '../src/mempool/checks.ts';
import type { MempoolConfig } from '../src/mempool/config.ts';
import type { TxEvent } from '../src/mempool/entry.ts';
import { decodeBatch } from '../src/mempool/gossip.ts';
import { Pool } from '../src/mempool/pool.ts';
import { Refusal } from '../src/mempool/refusal.ts';
import { Relay } from '../src/mempool/relay.ts';
import { PoolStorage } from '../src/mempool/storage.ts';
import type { Unsubscribe, Verdict } from '../src/ports.ts';
import { ACCOUNT_PREFIX } from '../src/state/accounts.ts';
import type { Tx } from '../src/tx/tx.ts';
import type { Env } from './env.ts';

/** So that a burst too large to verify at once is refused only in part. */
const MAX_RPC_BATCH_TXS = MAX_VERIFYING_TXS / 4;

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

/** Carries out what the mempool machine decides, and turns the world's calls into its events. */
export class MempoolService {
  readonly pool: Pool;
  readonly relay: Relay;
  readonly storage: PoolStorage;
  readonly #env: Env;
  readonly #checks: BatchChecks;
  readonly #submissions: { raw: Uint8Array; resolve(receipt: Receipt): void }[] = [];

  constructor(env: Env, config: MempoolConfig) {
    const emit = (event: TxEvent): void => this.#observe(event);
    this.#env = env;
    this.pool = new Pool(config, env.chain, transitionTable(txLifecycleMachine), emit);
    this.relay = new Relay(env.ports, config.relayIntervalMs);
    this.storage = new PoolStorage(env.ports.store, this.pool);
    this.#checks = new BatchChecks(this.pool, env.txs, env.chain.genesis, emit);
  }

  is(tag: 'loaded' | 'open'): boolean {
    return this.#actor()?.getSnapshot().hasTag(tag) ?? false;
  }

  send(event: MempoolEvent): void {
    this.#actor()?.send(event);
  }

  /** Once this ends, no caller is left waiting. */
  listen(): Unsubscribe {
    const unsubscribe = this.#env.ports.network.subscribe('TxGossip', (data) => this.#handleGossip(data));
    return () => {
      unsubscribe();
      this.#checks.refuseAll(NOT_READY.stopping);
    };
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

  submit(raw: Uint8Array): Promise<Receipt> {
    return new Promise((resolve) => {
      if (this.#submissions.push({ raw, resolve }) === 1) queueMicrotask(() => this.#sendSubmissions());
    });
  }

  async link(layer: number, txs: readonly Tx[]): Promise<void> {
    const actor = this.#actor();
    // The wait fails if the actor ends first, and then there is nothing to link to.
    if (actor && !this.is('loaded')) await waitFor(actor, () => this.is('loaded')).catch(() => {});
    if (!this.is('loaded')) return;
    this.pool.link(layer, txs);
    await this.save({ sync: false });
  }

  verify(ticket: number, count: number): void {
    this.change(() => {
      this.#checks.verify(ticket).then(
        () => this.send({ type: 'batch.verified', ticket, count }),
        (error) => this.#fail(error),
      );
    });
  }

  admit(ticket: number): void {
    this.change(() => this.#checks.admit(ticket, this.#env.ports.clock.now()));
  }

  refuse(ticket: number, why: Unready): void {
    this.#checks.refuse(ticket, NOT_READY[why]);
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

  /** Runs a step that may read the store or give the relay work, and tells the machine of either outcome. */
  change(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#fail(error);
    }
    const { count, bytes } = this.relay.pending;
    if (count > 0) this.send({ type: 'relay.queued', count, bytes });
  }

  /** Resolves to false if the write failed. */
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

  #fail(error: unknown): void {
    this.send({ type: 'pool.failed', cause: messageOf(error) });
  }

  #observe(event: TxEvent): void {
    this.relay.observe(event);
    const reason = event.type === 'rejected' ? event.refusal.kind : 'reason' in event ? event.reason : '';
    this.#env.ports.telemetry.count('mempool_events_total', { event: event.type, reason });
  }

  #receive(raws: readonly Uint8Array[], isLocal: boolean, answer: (candidates: Candidate[]) => void): void {
    const ticket = this.#checks.receive(raws, isLocal, answer);
    if (this.#actor()) this.send({ type: 'batch.received', ticket, count: raws.length });
    else this.refuse(ticket, 'stopping');
  }

  #handleGossip(data: Uint8Array): Verdict | Promise<Verdict> {
    const raws = attempt(() => decodeBatch(data, this.#env.chain.params.maxTxBytes));
    if (raws instanceof Malformed) return 'reject';
    return new Promise((resolve) => {
      this.#receive(raws, false, (candidates) => resolve(this.relay.judge(candidates)));
    });
  }

  #sendSubmissions(): void {
    while (this.#submissions.length > 0) {
      const batch = this.#submissions.splice(0, MAX_RPC_BATCH_TXS);
      const raws = batch.map(({ raw }) => raw);
      this.#receive(raws, true, async (candidates) => {
        const receipts = await this.#acknowledge(candidates);
        for (const [i, receipt] of receipts.entries()) batch[i]?.resolve(receipt);
      });
    }
  }

  /** A client that hears its tx is pooled will not send it again, so it must outlive a power cut. */
  async #acknowledge(candidates: readonly Candidate[]): Promise<Receipt[]> {
    const isPromised = ({ refusal }: Candidate): boolean => !refusal || refusal.kind === 'AlreadyKnown';
    for (const { entry, refusal } of candidates) if (entry && refusal) this.relay.track(entry);
    if (!candidates.some(isPromised) || (await this.save({ sync: true }))) return candidates.map(receiptOf);
    return candidates.map((outcome) =>
      receiptOf(isPromised(outcome) ? { id: outcome.id, refusal: NOT_READY.stopping } : outcome),
    );
  }
}
