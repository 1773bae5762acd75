// The votes that the adversary has seen in one layer, and all that it can assemble from them and its own keys.
import { compare, type Hex } from '../../../src/bytes.ts';
import type { Position } from '../../../src/chain/journal.ts';
import type { Certificate, Vote } from '../../../src/hare/certificate.ts';
import {
  type Header,
  headerBytes,
  type Message,
  type MessageType,
  type PreRoundQuorum,
  type StatusQuorum,
} from '../../../src/hare/message.ts';
import { HareSet } from '../../../src/hare/set.ts';
import { Roll } from '../checks/roll.ts';
import type { Rng } from '../rng.ts';
import type { Defect } from './moves.ts';
import type { Stage } from './stage.ts';

export type Ballot = Vote & Pick<Header, 'lock' | 'setId'>;

/** A list of votes is to have this defect. The rng choose among the ways to give it one. */
export type Cheat = { defect: Defect; rng: Rng } | undefined;

export const UNKNOWN_SIGNER = 200;

const bySigner = (a: Ballot, b: Ballot): number => a.signer - b.signer || compare(a.setId, b.setId);
const signersOf = (votes: readonly Vote[]): number[] => votes.map(({ signer }) => signer);

export class Ballots {
  readonly at: Position;
  readonly roll: Roll;
  /** The places of the keys that the adversary holds. */
  readonly own: readonly number[];
  readonly #stage: Stage;
  /** The honest messages of this layer and the one before, which go on growing. */
  readonly #heard: readonly Message[][];

  constructor(stage: Stage, at: Position, heard: readonly Message[][]) {
    this.at = at;
    this.roll = new Roll(stage.cluster, at.layer);
    this.own = this.roll.placesOf(new Set(stage.keys.keys()));
    this.#stage = stage;
    this.#heard = heard;
  }

  heard(type: MessageType, iteration?: number): Message[] {
    return (this.#heard[0] ?? []).filter(
      (m) => m.type === type && m.iteration === (iteration ?? m.iteration),
    );
  }

  header(type: MessageType, iteration: number, setId: Hex = '', lock = 0): Header {
    return { ...this.at, type, iteration, lock, setId };
  }

  sign(signer: number, header: Header): Ballot {
    const key = this.#stage.keys.get(this.roll.nameOf(signer));
    const signature =
      key?.sign(headerBytes(this.#stage.cluster.domainAt(header.layer), header)) ?? new Uint8Array(64);
    return { signer, signature, lock: header.lock, setId: header.setId };
  }

  /** An honest validator's true signature of something else, which differs in as few fields as can be. */
  borrow(signer: number, header: Header, rng: Rng): Ballot {
    const distance = (other: Header): number =>
      (['layer', 'type', 'iteration', 'lock', 'setId'] as const).filter((key) => other[key] !== header[key])
        .length;
    const others = this.#heard.flat().filter((message) => message.signer === signer && distance(message) > 0);
    const [nearest] = rng.shuffle(others).sort((a, b) => distance(a) - distance(b));
    return { ...this.sign(signer, header), ...(nearest && { signature: nearest.signature }) };
  }

  /** Its own votes for `header`, and the first of the honest ones that make a quorum with them. */
  quorum(header: Header, honest: readonly Ballot[], cheat?: Cheat): Ballot[] | undefined {
    const votes = this.own.map((signer) => this.sign(signer, header));
    const isQuorumWith = (...more: Ballot[]): boolean => this.roll.isQuorum(signersOf([...votes, ...more]));
    if (!cheat) {
      for (const vote of honest) if (!isQuorumWith()) votes.push(vote);
      return isQuorumWith() ? votes.sort(bySigner) : undefined;
    }
    const { defect, rng } = cheat;
    for (const vote of rng.shuffle(honest)) if (!isQuorumWith(vote)) votes.push(vote);
    if (defect === 'padded') votes.push(this.sign(UNKNOWN_SIGNER, header));
    if (defect === 'repeated') {
      // Two pre-rounds of one signer may stand side by side, if their sets differ.
      const again = header.type === 'preRound' ? { ...header, setId: 'ff'.repeat(32) } : header;
      votes.push(...this.own.map((signer) => this.sign(signer, again)));
    }
    if (defect === 'forged' || defect === 'borrowed') {
      for (const signer of rng.shuffle([...this.roll.validators.keys()])) {
        if (isQuorumWith() || signersOf(votes).includes(signer)) continue;
        votes.push(defect === 'forged' ? this.sign(signer, header) : this.borrow(signer, header, rng));
      }
    }
    return votes.sort(bySigner);
  }

  certificate(
    type: 'commit' | 'notify',
    iteration: number,
    set: HareSet,
    cheat?: Cheat,
  ): Certificate | undefined {
    const voted = type === 'commit' ? this.roll.commitsOf(iteration) : type;
    const honest = this.heard(voted, iteration).filter(({ setId }) => setId === set.id);
    const votes = this.quorum(this.header(voted, iteration, set.id), honest, cheat);
    return votes && { iteration, set, votes };
  }

  latestCertificate(set: HareSet, upTo: number): Certificate | undefined {
    return upTo < 0
      ? undefined
      : (this.certificate('commit', upTo, set) ?? this.latestCertificate(set, upTo - 1));
  }

  /** With the lowest locks that can be had. A cheat leaves out every lock. */
  statuses(iteration: number, cheat?: Cheat): StatusQuorum | undefined {
    const honest = this.heard('status', iteration).filter(({ lock }) => !cheat || lock === 0);
    const votes = this.quorum(
      this.header('status', iteration),
      honest.sort((a, b) => a.lock - b.lock),
      cheat,
    );
    return votes && { iteration, votes };
  }

  /** The honest pre-rounds given, and its own, which list `listed`. */
  preRounds(honest: readonly Message[], listed: HareSet, cheat?: Cheat): PreRoundQuorum | undefined {
    const votes = this.quorum(this.header('preRound', 0, listed.id), honest, cheat);
    if (!votes) return undefined;
    const single = votes.filter((vote) =>
      votes.every((other) => other === vote || other.signer !== vote.signer),
    );
    const known = [listed, ...honest.flatMap(({ set }) => set ?? [])];
    const ids = [...new Set(single.map(({ setId }) => setId))].sort();
    return { votes, sets: ids.flatMap((id) => known.find((set) => set.id === id) ?? []) };
  }

  /** The sets that sound pre-round quorums justify, smallest first. Each honest input has its turn to come first. */
  provable(): { set: HareSet; preRounds: PreRoundQuorum }[] {
    const inputs = this.heard('preRound');
    const found = new Map<Hex, { set: HareSet; preRounds: PreRoundQuorum }>();
    for (const listed of [HareSet.EMPTY, this.common(), this.union()]) {
      for (const turn of inputs.keys()) {
        const preRounds = this.preRounds([...inputs.slice(turn), ...inputs.slice(0, turn)], listed);
        if (!preRounds) continue;
        const listers = (value: string): Ballot[] =>
          preRounds.votes.filter(({ setId }) =>
            preRounds.sets.find(({ id }) => id === setId)?.contains(value),
          ) as Ballot[];
        const set = HareSet.of(
          this.union().values.filter((value) => this.roll.isWitnessed(signersOf(listers(value)))),
        );
        found.set(set.id, { set, preRounds });
      }
    }
    return [...found.values()].sort((a, b) => a.set.size - b.set.size);
  }

  /** What stands in any honest input. */
  union(): HareSet {
    return HareSet.of(this.heard('preRound').flatMap(({ set }) => set?.values ?? []));
  }

  /** What stands in every honest input. */
  common(): HareSet {
    const inputs = this.heard('preRound');
    return HareSet.of(this.union().values.filter((value) => inputs.every(({ set }) => set?.contains(value))));
  }
}
