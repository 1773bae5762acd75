import { LRUCache } from 'lru-cache';
import { type Hex, toHex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import { Committee } from '../hare/committee.ts';
import type { Entry, Store, Write } from '../ports.ts';
import { type Account, getAccount } from '../state/accounts.ts';
import { type BeaconRecord, getBeaconRecord } from '../state/beacons.ts';
import { MissingNode, Nodes } from '../state/nodes.ts';
import type { StateReader } from '../state/state.ts';
import { Trie } from '../state/trie.ts';
import {
  getUpgrades,
  isActive,
  NO_UPGRADES,
  protocolOf,
  type Scheduled,
  type Upgrades,
} from '../state/upgrades.ts';
import { getValidators } from '../state/validators.ts';
import {
  type Base,
  baseWrites,
  FORMATS,
  formatOf,
  GENESIS_BASE,
  migrate,
  readBase,
  startAtGenesis,
} from './base.ts';
import type { Block } from './block.ts';
import { findUpgrades, tallyWrite } from './early-signals.ts';
import { formatStamp, hasFormat, readJson } from './format.ts';
import { type Genesis, hashGenesis } from './genesis.ts';
import { History, type TxRecord } from './history.ts';
import { KEYS } from './keys.ts';
import { epochOf, isLastOfEpoch, type Params } from './params.ts';
import type { Protocol } from './protocols.ts';
import { type Progress, stateRows } from './rebuild.ts';
import type { BlockRecord, Commit } from './records.ts';
import { Schedule } from './schedule.ts';
import { layerWrites } from './writes.ts';

const NODE_CACHE_BYTES = 4 << 20;
const MAX_CACHED_COMMITTEES = 8;

export type { BlockRecord, Commit };

/** The committed chain. A layer's block, results, state and indexes become visible together. */
export class Chain {
  readonly genesis: Genesis;
  readonly genesisHash: Hex;
  readonly params: Params;
  readonly history: History;
  readonly #store: Store;
  readonly #committees = new LRUCache<number, Committee>({ max: MAX_CACHED_COMMITTEES });
  /** The last that was read. Every proposal is checked against it. */
  #beacon: { epoch: number; state: Trie; record: BeaconRecord | undefined } | undefined;
  #head: BlockRecord | undefined;
  #upgrades = NO_UPGRADES;
  #schedule: Schedule;
  readonly #nodes: Nodes;
  #state: Trie;
  #base = GENESIS_BASE;
  /** The first layer whose trie was stored. */
  #firstState = 0;
  #committing: Promise<void> | undefined;

  /** The state after the head. */
  readonly state: StateReader = { get: (key) => this.#state.get(key) };

  constructor(store: Store, genesis: Genesis) {
    this.#store = store;
    this.genesis = genesis;
    this.genesisHash = hashGenesis(genesis);
    this.params = genesis.params;
    this.history = new History(store, genesis, () => [this.lowest, this.head.layer]);
    this.#nodes = new Nodes(store, NODE_CACHE_BYTES);
    this.#state = new Trie(this.#nodes);
    this.#schedule = new Schedule(genesis, this.genesisHash, NO_UPGRADES);
  }

  /** Writes genesis into an empty store, or checks that the store is this chain's. It builds a trie that is lacking. */
  async open(onProgress: Progress = () => {}): Promise<void> {
    if (!hasFormat(this.#store, 'data', FORMATS.partial))
      await startAtGenesis(this.#store, this.genesis, onProgress);
    const stored = readJson<Hex>(this.#store, KEYS.genesis);
    if (stored !== this.genesisHash) {
      throw new Error(
        `the data belongs to genesis ${stored}, not ${this.genesisHash}: restore the original genesis.json`,
      );
    }
    this.readHead();
    this.#base = readBase(this.#store);
    await this.#openState(onProgress);
    const isInState = protocolOf(this.genesis, this.state).signalsInState;
    this.#adopt(isInState ? getUpgrades(this.state) : await findUpgrades(this.#store, this, this.#base));
  }

  async #openState(onProgress: Progress): Promise<void> {
    const { layer, appHash } = this.head;
    if (!this.#store.get(KEYS.trie) || Trie.at(this.#nodes, layer)?.root !== appHash)
      await migrate(this.#store, this.head, onProgress);
    this.#nodes.clear();
    this.#firstState = readJson<number>(this.#store, KEYS.trie) ?? layer;
    this.#state = this.#trieAt(layer);
  }

  #trieAt(layer: number): Trie {
    const trie = Trie.at(this.#nodes, layer);
    if (!trie) throw new MissingNode(KEYS.root(layer));
    return trie;
  }

  /** Enough to go on undoing layers. Only `open` also finds the state and the upgrades. */
  readHead(): void {
    this.#head = readJson(this.#store, KEYS.block(readJson<number>(this.#store, KEYS.head) ?? 0));
  }

  #adopt(upgrades: Upgrades): void {
    if (upgrades === this.#upgrades) return;
    this.#upgrades = upgrades;
    this.#schedule = new Schedule(this.genesis, this.genesisHash, upgrades);
  }

  get head(): BlockRecord {
    invariant(this.#head, 'the chain is open');
    return this.#head;
  }

  /** The chain starts after this layer, of which it has the header, the certificate and the state. */
  get base(): number {
    return this.#base.layer;
  }

  /** The first layer that is kept whole, once there is one. */
  get lowest(): number {
    return this.#base.layer + 1;
  }

  get lowestState(): number {
    return Math.max(this.base, this.#firstState);
  }

  /** The state after a layer, from `lowestState` to the head. It can be read until pruning passes that layer. */
  stateAt(layer: number): Trie | undefined {
    return layer >= this.lowestState && layer <= this.head.layer ? this.#trieAt(layer) : undefined;
  }

  /** The epoch of the layer after the head. */
  get epoch(): number {
    return epochOf(this.params, this.head.layer + 1);
  }

  /** One atomic, synced write. */
  async commit(commit: Commit): Promise<void> {
    invariant(commit.block.parent === this.head.hash, 'a block extends the head');
    const { record, writes } = layerWrites(this.#store, this.genesis.app, this.head, commit);
    const upgrades = commit.execution.upgrades ?? this.#upgrades;
    writes.push(...this.#tallyWrites(commit.block, upgrades));
    this.#committing = this.#store.write(writes, { sync: true });
    await this.#committing;
    this.#committing = undefined;
    this.#state = this.#trieAt(record.layer);
    this.#head = record;
    this.#adopt(upgrades);
  }

  /** Moves the base, in one synced write with `others`. Those are made once the store shows every commit. */
  async rebase(base: Base, others: () => Write[]): Promise<void> {
    while (this.#committing) await this.#committing;
    const writes = baseWrites(base).concat(others());
    this.#base = base;
    await this.#store.write(writes, { sync: true });
  }

  /** The rows that hold the tally after a block while the state does not, or that end that. */
  #tallyWrites(block: Block, upgrades: Upgrades): Write[] {
    const protocol = this.protocol(block.layer);
    if (!protocol.signalsInState)
      return isLastOfEpoch(this.params, block.layer) ? [tallyWrite(block, upgrades)] : [];
    if (!block.earlyTally) return [];
    return [[KEYS.tally, undefined], ...(this.base === 0 ? [formatStamp(formatOf(protocol))] : [])];
  }

  get upgrades(): Upgrades {
    return this.#upgrades;
  }

  get schedule(): Schedule {
    return this.#schedule;
  }

  /** One whose first layer a release that knows no upgrades has committed. */
  get missedUpgrade(): Scheduled | undefined {
    return this.#upgrades.scheduled.find(
      ({ name, firstLayer }) => firstLayer <= this.head.layer && !isActive(this.genesis, this.state, name),
    );
  }

  /** The tally after the head, unless the state holds it. */
  get earlyTally(): Upgrades | undefined {
    return this.protocol(this.head.layer).signalsInState ? undefined : this.#upgrades;
  }

  account(address: Hex): Account | undefined {
    return getAccount(this.state, address);
  }

  /** Undefined while the set of the layer's epoch can still change. */
  committee(layer: number): Committee | undefined {
    const epoch = Math.max(0, epochOf(this.params, layer));
    if (epoch > this.epoch + 1) return undefined;
    const committee =
      this.#committees.get(epoch) ??
      new Committee(this.params.mode, getValidators(this.state, epoch), this.protocol(layer));
    this.#committees.set(epoch, committee);
    return committee;
  }

  /** It is final wherever `committee` is defined. For a later layer, it is the newest that is scheduled so far. */
  protocol(layer: number): Protocol {
    return this.#schedule.protocol(layer);
  }

  /** What the signatures of this layer cover in place of the genesis hash. It is final where `protocol` is. */
  domain(layer: number): Hex {
    return this.#schedule.domain(layer);
  }

  formerDomain(layer: number): Hex | undefined {
    return this.#schedule.formerDomain(layer);
  }

  /** Undefined until the last block of the epoch before is committed. */
  beacon(epoch: number): BeaconRecord | undefined {
    if (epoch > this.epoch) return undefined;
    if (this.#beacon?.epoch !== epoch || this.#beacon.state !== this.#state)
      this.#beacon = { epoch, state: this.#state, record: getBeaconRecord(this.state, epoch) };
    return this.#beacon.record;
  }

  block(layer: number): BlockRecord | undefined {
    if (layer === this.head.layer) return this.head;
    const isKept = layer === 0 || (layer >= this.base && layer < this.head.layer);
    return isKept ? readJson(this.#store, KEYS.block(layer)) : undefined;
  }

  /** A block that the first release committed has none stored. */
  bodyHash(layer: number): Hex | undefined {
    const row = layer <= this.head.layer ? this.#store.get(KEYS.bodyHash(layer)) : undefined;
    return row && toHex(row);
  }

  /** What proves an epoch's first block to a light client, once that block is pruned. */
  checkpoint(layer: number): Uint8Array | undefined {
    return this.#store.get(KEYS.checkpoint(layer));
  }

  tx(id: Hex): TxRecord | undefined {
    return this.history.tx(id);
  }

  // These three outlive a rollback, so they may be of layers above the head.

  certificate(layer: number): Uint8Array | undefined {
    return this.#store.get(KEYS.certificate(layer));
  }

  proposal(id: Hex): Uint8Array | undefined {
    return this.#store.get(KEYS.proposal(id));
  }

  body(id: Hex): Uint8Array | undefined {
    return this.history.body(id);
  }

  /** The whole state. No commit may be in flight. */
  async stateEntries(): Promise<Entry[]> {
    const entries: Entry[] = [];
    for await (const entry of stateRows(this.#store)) entries.push(entry);
    return entries;
  }
}
