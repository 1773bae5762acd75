// Builds the chain anew from the stored decisions, and holds every row that this gives against the stored one.

import { equalBytes, sha256Hex } from '../bytes.ts';
import { Malformed, wellFormed } from '../errors.ts';
import { Engine } from '../execution/engine.ts';
import { decodeCertificate } from '../hare/certificate.ts';
import { Validity } from '../hare/validity.ts';
import { type Entry, type Store, scanPrefix, type Verifier, type Write } from '../ports.ts';
import { assemble } from '../proposal/assemble.ts';
import { LayerData, txIdsOf } from '../proposal/layer-data.ts';
import { proposalId } from '../proposal/proposal.ts';
import { TxChecker } from '../tx/checker.ts';
import { Chain } from './chain.ts';
import { toJson } from './format.ts';
import { KEYS } from './keys.ts';
import { unknownUpgrade } from './schedule.ts';

const STATE = KEYS.state('');
const PREFIX_LENGTH = STATE.length;
const prefixOf = (key: string): string => key.slice(0, PREFIX_LENGTH);
const UNDO = prefixOf(KEYS.undo(0));
const BLOCK = prefixOf(KEYS.block(0));
/** These are rewritten as the chain grows. */
const NOTES: readonly string[] = [KEYS.format, KEYS.head, KEYS.tally];
/** The replay starts from these as they are stored. */
const SOURCES = [KEYS.proposal(''), KEYS.body('')];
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
  readonly state = new Map<string, Uint8Array>();
  readonly counts = new Map<string, number>();
  readonly #stored: Store;

  constructor(stored: Store) {
    this.#stored = stored;
  }

  get(key: string): Uint8Array | undefined {
    if (NOTES.includes(key)) return undefined;
    return key.startsWith(STATE) ? this.state.get(key) : this.#stored.get(key);
  }

  async *scan(from: string, to: string): AsyncIterable<Entry> {
    yield* [...this.state].filter(([key]) => from <= key && key < to);
  }

  async write(batch: readonly Write[]): Promise<void> {
    for (const [key, value] of batch) {
      if (!key.startsWith(STATE)) this.#check(key, value);
      else if (value) this.state.set(key, value);
      else this.state.delete(key);
    }
  }

  #check(key: string, value: Uint8Array | undefined): void {
    const prefix = prefixOf(key);
    if (!value || NOTES.includes(key) || SOURCES.includes(prefix)) return;
    const stored = this.#stored.get(key);
    if (!stored && prefix === UNDO) return;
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

  constructor(stored: Chain, chain: Chain, state: readonly Entry[], verifier: Verifier) {
    this.#stored = stored;
    this.#chain = chain;
    this.#engine = new Engine(chain.genesis, verifier);
    this.#engine.reset(state);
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
async function checkRest(store: Store, { state, counts }: Mirror): Promise<number> {
  const found = new Map<string, number>();
  for await (const [key, value] of scanPrefix(store, '')) {
    found.set(prefixOf(key), (found.get(prefixOf(key)) ?? 0) + 1);
    if (!key.startsWith(STATE)) continue;
    const replayed = state.get(key);
    wellFormed(replayed && equalBytes(replayed, value), `state row ${key} is not what the replay gives`);
    state.delete(key);
  }
  const [missing] = state.keys();
  wellFormed(missing === undefined, `state row ${missing} is missing`);
  for (const [prefix, name] of DERIVED) {
    const surplus = (found.get(prefix) ?? 0) - (counts.get(prefix) ?? 0);
    wellFormed(surplus === 0, `${surplus} ${name} rows belong to no layer`);
  }
  return [...found.values()].reduce((sum, count) => sum + count, 0);
}

/** `stored` is the open chain of `store`, which is not changed. Throws Malformed at the first difference. */
export async function verifyChain(
  store: Store,
  stored: Chain,
  verifier: Verifier,
  onLayer: (layer: number) => void,
): Promise<Verified> {
  const mirror = new Mirror(store);
  const chain = new Chain(mirror, stored.genesis);
  await chain.open();
  const replay = new Replay(stored, chain, await chain.stateEntries(), verifier);
  let txs = 0;
  for (let layer = 1; layer <= stored.head.layer; layer++) {
    await replay.next().catch((error: unknown) => {
      throw error instanceof Malformed ? new Malformed(`in layer ${layer}, ${error.message}`) : error;
    });
    txs += chain.head.txIds.length;
    onLayer(layer);
  }
  const rows = await checkRest(store, mirror);
  wellFormed(
    equalBytes(toJson(chain.upgrades), toJson(stored.upgrades)),
    'the tally of signals is not what the replay gives',
  );
  return { txs, rows };
}
