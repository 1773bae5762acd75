// Builds the chain anew from the stored decisions, and holds every row that this gives against the stored one.

import { asBuffer, compare, equalBytes, sha256Hex } from '../bytes.ts';
import { Malformed, wellFormed } from '../errors.ts';
import { Engine } from '../execution/engine.ts';
import { decodeCertificate } from '../hare/certificate.ts';
import { Validity } from '../hare/validity.ts';
import { type Entry, type Store, scanPrefix, type Verifier, type Write } from '../ports.ts';
import { assemble } from '../proposal/assemble.ts';
import { LayerData, txIdsOf } from '../proposal/layer-data.ts';
import { proposalId } from '../proposal/proposal.ts';
import { MissingNode } from '../state/nodes.ts';
import type { Trie } from '../state/trie.ts';
import { TxChecker } from '../tx/checker.ts';
import { type Base, baseWrites, readBase } from './base.ts';
import { Chain } from './chain.ts';
import { countSignals } from './early-signals.ts';
import { toJson } from './format.ts';
import { KEYS } from './keys.ts';
import { unknownUpgrade } from './schedule.ts';

const STATE = KEYS.state('');
const PREFIX_LENGTH = STATE.length;
const prefixOf = (key: string): string => key.slice(0, PREFIX_LENGTH);
const STALE = prefixOf(KEYS.stale(0));
const BLOCK = prefixOf(KEYS.block(0));
/** A store need not have these for every layer. */
const OPTIONAL = [KEYS.undo(0), KEYS.bodyHash(0)].map(prefixOf);
/** The replay has its own of these, since they are rewritten as the chain grows, or depend on how it was stored. */
const OWN = [
  ...[KEYS.format, KEYS.head, KEYS.tally, KEYS.base, KEYS.trie],
  ...[STATE, KEYS.node(0, ''), KEYS.root(0), KEYS.scratch('')].map(prefixOf),
];
const isOwn = (key: string): boolean => OWN.includes(key) || OWN.includes(prefixOf(key));
/** The replay starts from the first two as they are stored, and the others only serve pruning. */
const UNCHECKED = [KEYS.proposal(''), KEYS.body(''), KEYS.leftOut(0, ''), KEYS.lastLeftOut('')].map(prefixOf);
/** The rows that are written once, and of which the replay gives every one. */
const DERIVED = new Map([
  [BLOCK, 'block'],
  [prefixOf(KEYS.page(0, 0)), 'tx page'],
  [KEYS.place(''), 'tx index'],
  [prefixOf(KEYS.party('', 0)), 'address index'],
]);

export interface Verified {
  txs: number;
  rows: number;
}

/** What the replayed chain writes to. It keeps the state, and checks the other rows as they come. */
class Mirror implements Store {
  readonly own = new Map<string, Uint8Array>();
  readonly counts = new Map<string, number>();
  readonly #stored: Store;

  constructor(stored: Store) {
    this.#stored = stored;
  }

  get(key: string): Uint8Array | undefined {
    return isOwn(key) ? this.own.get(key) : this.#stored.get(key);
  }

  async *scan(from: string, to: string): AsyncIterable<Entry> {
    yield* [...this.own].filter(([key]) => from <= key && key < to).sort(([a], [b]) => compare(a, b));
  }

  async write(batch: readonly Write[]): Promise<void> {
    for (const [key, value] of batch) {
      if (!value) this.own.delete(key);
      else if (isOwn(key)) this.own.set(key, value);
      else if (!key.startsWith(STALE)) this.#check(key, value);
      else for (const stale of asBuffer(value).toString().split(',')) this.own.delete(stale);
    }
  }

  #check(key: string, value: Uint8Array): void {
    const prefix = prefixOf(key);
    if (UNCHECKED.includes(prefix)) return;
    const stored = this.#stored.get(key);
    if (!stored && OPTIONAL.includes(prefix)) return;
    const row = `${DERIVED.get(prefix) ?? 'the'} row ${key}`;
    wellFormed(stored, `${row} is missing`);
    wellFormed(equalBytes(stored, value), `${row} is not what the replay gives`);
    this.counts.set(prefix, (this.counts.get(prefix) ?? 0) + 1);
  }
}

/** The part of a node that turns decisions into blocks. */
class Replay {
  readonly #stored: Chain;
  readonly #chain: Chain;
  readonly #engine: Engine;
  readonly #validity: Validity;
  readonly #verifier: Verifier;

  constructor(stored: Chain, chain: Chain, mirror: Mirror, verifier: Verifier) {
    this.#stored = stored;
    this.#chain = chain;
    this.#engine = new Engine(chain.genesis, verifier, mirror);
    this.#engine.reset(chain.head.layer);
    this.#validity = new Validity(chain, verifier);
    this.#verifier = verifier;
  }

  async next(): Promise<void> {
    const chain = this.#chain;
    const { unknown } = chain.schedule;
    if (unknown?.firstLayer === chain.head.layer + 1) throw new Error(unknownUpgrade(unknown));
    const checker = new TxChecker(chain.genesis, this.#verifier);
    const data = new LayerData(chain, { checker, pooled: () => undefined });
    const certificate = chain.certificate(data.at.layer);
    wellFormed(certificate, 'its certificate is missing');
    const decision = decodeCertificate(certificate);
    wellFormed(
      decision.layer === data.at.layer && decision.parent === data.at.parent,
      'its certificate is for another layer or parent',
    );
    wellFormed(this.#validity.ofDecision(decision), 'its certificate is not signed by a quorum');
    for (const id of decision.set.proposalIds) {
      const bytes = chain.proposal(id);
      wellFormed(
        bytes && proposalId(chain.genesisHash, bytes) === id,
        `proposal ${id} is missing or altered`,
      );
    }
    const named = txIdsOf(data.proposalsOf(decision.set));
    const bodies = new Map(this.#stored.history.find(named));
    for (const id of named) {
      const raw = bodies.get(id);
      wellFormed(raw && sha256Hex(raw) === id, `the body of tx ${id} is missing or altered`);
      data.bodies.add(raw, id);
    }
    const parts = assemble(chain, this.#verifier, data, decision.set);
    const execution = this.#engine.run(parts.block, () => false);
    await chain.commit({ ...parts, execution, certificate });
    this.#engine.commit(parts.block.hash);
  }
}

/** Reads every row, and finds those that the replay did not give. */
async function checkRest(store: Store, { own, counts }: Mirror, isAllReplayed: boolean): Promise<number> {
  const found = new Map<string, number>();
  for await (const [key, value] of scanPrefix(store, '')) {
    found.set(prefixOf(key), (found.get(prefixOf(key)) ?? 0) + 1);
    if (!key.startsWith(STATE)) continue;
    const replayed = own.get(key);
    wellFormed(replayed && equalBytes(replayed, value), `state row ${key} is not what the replay gives`);
    own.delete(key);
  }
  const missing = [...own.keys()].find((key) => key.startsWith(STATE));
  wellFormed(missing === undefined, `state row ${missing} is missing`);
  for (const [prefix, name] of isAllReplayed ? DERIVED : []) {
    const surplus = (found.get(prefix) ?? 0) - (counts.get(prefix) ?? 0);
    wellFormed(surplus === 0, `${surplus} ${name} rows belong to no layer`);
  }
  return [...found.values()].reduce((sum, count) => sum + count, 0);
}

/** Hashes the oldest stored trie again, and then the rows that each layer added. */
function checkTries(chain: Chain): void {
  for (let layer = chain.lowestState; layer <= chain.head.layer; layer++) {
    try {
      const trie = chain.stateAt(layer) as Trie;
      wellFormed(trie.root === chain.block(layer)?.appHash, 'the root of the trie is not the app hash');
      const added = KEYS.node(layer, '');
      trie.audit((key) => layer === chain.lowestState || key.startsWith(added));
    } catch (error) {
      const isFinding = error instanceof Malformed || error instanceof MissingNode;
      throw isFinding ? new Malformed(`in layer ${layer}, ${error.message}`) : error;
    }
  }
}

/** A chain that lacks its first layers is replayed from the oldest state that it has. */
async function skipToState(mirror: Mirror, stored: Chain, base: Base): Promise<void> {
  const layer = stored.lowestState;
  const upgrades = await countSignals(stored, base, layer);
  await mirror.write([...baseWrites({ layer, swept: layer, upgrades }), [KEYS.head, toJson(layer)]]);
  for (const [key, value] of (stored.stateAt(layer) as Trie).leaves()) mirror.own.set(KEYS.state(key), value);
  // The blocks of genesis and of the base.
  mirror.counts.set(BLOCK, 2);
}

/** `stored` is the open chain of `store`, which is not changed. Throws Malformed at the first difference. */
export async function verifyChain(
  store: Store,
  stored: Chain,
  verifier: Verifier,
  onLayer: (layer: number) => void,
): Promise<Verified> {
  const mirror = new Mirror(store);
  const base = readBase(store);
  // A replay from genesis finds a damaged block first, and says more about it.
  if (base.layer > 0) {
    checkTries(stored);
    await skipToState(mirror, stored, base);
  }
  const chain = new Chain(mirror, stored.genesis);
  await chain.open();
  const replay = new Replay(stored, chain, mirror, verifier);
  let txs = 0;
  for (let layer = chain.lowest; layer <= stored.head.layer; layer++) {
    await replay.next().catch((error: unknown) => {
      throw error instanceof Malformed ? new Malformed(`in layer ${layer}, ${error.message}`) : error;
    });
    txs += chain.head.txIds.length;
    onLayer(layer);
  }
  if (base.layer === 0) checkTries(stored);
  const rows = await checkRest(store, mirror, chain.base === base.swept);
  wellFormed(
    equalBytes(toJson(chain.upgrades), toJson(stored.upgrades)),
    'the tally of signals is not what the replay gives',
  );
  return { txs, rows };
}
