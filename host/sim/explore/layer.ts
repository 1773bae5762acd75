// The layer under search: its validators, the sets that they may list, and their votes.
import { type Hex, sha256Hex, utf8 } from '../../../src/bytes.ts';
import type { Position } from '../../../src/chain/journal.ts';
import { protocolNumbered } from '../../../src/chain/protocols.ts';
import type { Vote } from '../../../src/hare/certificate.ts';
import { Committee, firstLed, isQuorum } from '../../../src/hare/committee.ts';
import { type Header, headerBytes, MESSAGE_TYPES } from '../../../src/hare/message.ts';
import { HareSet, proposalValue, type Value } from '../../../src/hare/set.ts';
import { type Electorate, Validity } from '../../../src/hare/validity.ts';
import { CHEAP_CRYPTO } from '../crypto.ts';
import type { Bounds } from './options.ts';

/** A header without its layer: what a validator says. */
export type Statement = Omit<Header, keyof Position>;
export type SignedHeader = Header & Vote;
/** The signer that leads each iteration that has a leader. */
export type Leaders = readonly number[];

const GENESIS_HASH = sha256Hex(utf8('leveret/explore'));
const VALUE_NAMES = 'abcd';

export const nameOf = (signer: number): string => `v${signer}`;

/** The real checks of signatures and quorums, with leaders that are placed and not drawn. */
class PlacedValidity extends Validity {
  readonly #leaderOf: (iteration: number) => number | undefined;

  constructor(chain: Electorate, leaderOf: (iteration: number) => number | undefined) {
    super(chain, CHEAP_CRYPTO.verifier);
    this.#leaderOf = leaderOf;
  }

  override leader(_layer: number, iteration: number): number | undefined {
    return this.#leaderOf(iteration);
  }
}

export class Layer {
  readonly at: Position = { layer: 1, parent: GENESIS_HASH };
  readonly bounds: Bounds;
  readonly committee: Committee;
  /** Signers, with the honest ones first. */
  readonly honest: readonly number[];
  readonly faulty: readonly number[];
  /** {a}, {a, b} and so on. Whatever is derived from these is one of these. */
  readonly sets: readonly HareSet[];
  /** How many iterations may be entered. */
  readonly iterations: number;
  /** Everything that a validator could say, by round. */
  readonly rounds: readonly (readonly Statement[])[];
  readonly #valueNames: ReadonlyMap<Value, string>;
  readonly #setsById = new Map<Hex, HareSet>();

  constructor(bounds: Bounds) {
    const validators = bounds.weights.map((weight, signer) => {
      const key = CHEAP_CRYPTO.signer(Uint8Array.of(signer)).publicKey;
      return { name: nameOf(signer), key, operator: key, weight: BigInt(weight) };
    });
    const signers = [...validators.keys()];
    const names = [...VALUE_NAMES.slice(0, bounds.values)];
    this.bounds = bounds;
    this.committee = new Committee('supermajority', validators, protocolNumbered(bounds.protocol));
    this.honest = signers.slice(0, signers.length - bounds.faulty);
    this.faulty = signers.slice(this.honest.length);
    this.#valueNames = new Map(names.map((name) => [proposalValue(sha256Hex(utf8(name))), name]));
    this.sets = names.map((_, i) => HareSet.of([...this.#valueNames.keys()].slice(0, i + 1)));
    for (const set of [HareSet.EMPTY, ...this.sets]) this.remember(set);
    this.iterations = firstLed(this.committee) + bounds.iterations;
    this.rounds = Array.from({ length: this.iterations }, (_, iteration) =>
      MESSAGE_TYPES.filter((type) => type !== 'preRound' || iteration === 0).map((type) =>
        type === 'status'
          ? Array.from({ length: iteration + 1 }, (_, lock) => ({ type, iteration, lock, setId: '' }))
          : this.sets.map(({ id }) => ({ type, iteration, lock: 0, setId: id })),
      ),
    ).flat();
  }

  validity(leaders: Leaders): Validity {
    const chain = {
      genesisHash: GENESIS_HASH,
      params: { layersPerEpoch: 1 },
      committee: () => this.committee,
      beacon: () => undefined,
    };
    return new PlacedValidity(chain, (iteration) => this.leaderOf(leaders, iteration));
  }

  leaderOf(leaders: Leaders, iteration: number): number | undefined {
    return leaders[iteration - firstLed(this.committee)];
  }

  sign(signer: number, { type, iteration, lock, setId }: Statement): SignedHeader {
    const header = { ...this.at, type, iteration, lock, setId };
    const signature = CHEAP_CRYPTO.signer(Uint8Array.of(signer)).sign(headerBytes(GENESIS_HASH, header));
    return { ...header, signer, signature };
  }

  /** A vote in the signer's name that its key never signed. */
  forge(signer: number, statement: Statement): SignedHeader {
    return { ...this.sign(this.committee.validators.length, statement), signer };
  }

  weightOf(votes: readonly Vote[]): bigint {
    return this.committee.weightOf(votes.map(({ signer }) => signer));
  }

  isQuorum(votes: readonly Vote[]): boolean {
    return isQuorum(this.committee, this.weightOf(votes));
  }

  remember(set: HareSet): void {
    this.#setsById.set(set.id, set);
  }

  setOf(id: Hex): HareSet | undefined {
    return this.#setsById.get(id);
  }

  valuesOf(id: Hex): string[] {
    return (this.setOf(id)?.values ?? [id]).map((value) => this.#valueNames.get(value) ?? value).sort();
  }

  showSet(id: Hex): string {
    return `{${this.valuesOf(id).join(', ')}}`;
  }

  /** As in `commit 0 {a}` and `status 1 lock 1`. */
  show({ type, iteration, lock, setId }: Statement): string {
    return `${type} ${iteration} ${setId ? this.showSet(setId) : `lock ${lock}`}`;
  }
}
