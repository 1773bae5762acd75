import type { Ports } from '../ports.ts';
import type { Candidate } from './checks.ts';
import type { Entry, TxEvent } from './entry.ts';
import { encodeBatch, MAX_BATCH_BYTES, MAX_BATCH_TXS } from './gossip.ts';

/** A backlog goes out in parts, as a peer drops what it has no time to verify. */
const MAX_RETRIES_PER_TICK = 2000;
const MAX_REPEATS_PER_TICK = 256;

type RelayPorts = Pick<Ports, 'clock' | 'network' | 'random'>;

function* inBatches(entries: Iterable<Entry>): Generator<Entry[]> {
  let batch: Entry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    if (batch.length === MAX_BATCH_TXS || (batch.length > 0 && bytes + entry.tx.size > MAX_BATCH_BYTES)) {
      yield batch;
      batch = [];
      bytes = 0;
    }
    batch.push(entry);
    bytes += entry.tx.size;
  }
  if (batch.length > 0) yield batch;
}

/** The relay gets every ready tx to the network. It tracks no others, so the pool's caps bound it. */
export class Relay {
  readonly #ports: RelayPorts;
  readonly #intervalMs: number;
  /** These go in the next batch. */
  readonly #next = new Set<Entry>();
  /** These reached nobody. */
  readonly #backlog = new Set<Entry>();
  /** These local txs stand in the order of their last relay or promotion. */
  readonly #repeats = new Set<Entry>();

  constructor(ports: RelayPorts, intervalMs: number) {
    this.#ports = ports;
    this.#intervalMs = intervalMs;
  }

  /** The next batch is counted only as far as it takes to tell whether it is full. */
  get pending(): { count: number; bytes: number } {
    let bytes = 0;
    if (this.#next.size < MAX_BATCH_TXS) for (const { tx } of this.#next) bytes += tx.size;
    return { count: this.#next.size, bytes };
  }

  observe(event: TxEvent): void {
    if (event.type !== 'rejected') this.track(event.entry);
  }

  /** An entry is filed by its status, its origin and whether it was ever relayed. */
  track(entry: Entry): void {
    this.#next.delete(entry);
    this.#backlog.delete(entry);
    if (entry.status !== 'ready') this.#repeats.delete(entry);
    else if (entry.relayedMs === undefined) this.#next.add(entry);
    else if (entry.isLocal) this.#repeats.add(entry);
  }

  /** After a load, others' txs have been round the network, but ours may never have left. */
  resume(): void {
    for (const entry of [...this.#next]) {
      if (entry.isLocal) this.#backlog.add(entry);
      else this.#markRelayed(entry, this.#ports.clock.now());
    }
    this.#next.clear();
  }

  /** A batch travels on only if every tx in it should, so nobody relays a tx that it has not verified. */
  isAllWanted(candidates: readonly Candidate[]): boolean {
    const now = this.#ports.clock.now();
    // A known tx passes once in an interval, so that its sender's repeats go beyond one hop.
    const isWanted = ({ entry, refusal }: Candidate): boolean =>
      entry?.status === 'ready' && (!refusal || now - (entry.relayedMs ?? now) >= this.#intervalMs);
    return candidates.every(isWanted);
  }

  /** Gossip carries these txs on, so this node need not publish them. */
  markForwarded(candidates: readonly Candidate[]): void {
    const now = this.#ports.clock.now();
    for (const { entry } of candidates) if (entry) this.#markRelayed(entry, now);
  }

  /** This queues the txs that reached nobody, and local ones that are due again. */
  tick(): void {
    const dueMs = this.#ports.clock.now() - 2 * this.#intervalMs;
    if (this.#backlog.size + this.#repeats.size === 0 || !this.#hasPeer()) return;
    for (const entry of this.#backlog) {
      if (this.#next.size >= MAX_RETRIES_PER_TICK) break;
      this.#backlog.delete(entry);
      this.#next.add(entry);
    }
    let left = MAX_REPEATS_PER_TICK;
    for (const entry of this.#repeats) {
      if (left-- === 0 || (entry.relayedMs ?? 0) > dueMs) break;
      this.#repeats.delete(entry);
      this.#next.add(entry);
    }
  }

  publish(): void {
    const entries = [...this.#next];
    this.#next.clear();
    if (entries.length > 0 && this.#hasPeer()) for (const batch of inBatches(entries)) void this.#send(batch);
    else for (const entry of entries) this.#backlog.add(entry);
  }

  async #send(batch: readonly Entry[]): Promise<void> {
    const { clock, network, random } = this.#ports;
    const raws = batch.map(({ tx }) => tx.raw);
    const recipients = await network.publish('TxGossip', encodeBatch(raws, random));
    const now = clock.now();
    for (const entry of batch) {
      if (recipients > 0) this.#markRelayed(entry, now);
      else if (entry.status === 'ready') this.#backlog.add(entry);
    }
  }

  #hasPeer(): boolean {
    return this.#ports.network.peers('TxGossip').length > 0;
  }

  #markRelayed(entry: Entry, nowMs: number): void {
    this.#repeats.delete(entry);
    entry.relayedMs = nowMs;
    this.track(entry);
  }
}
