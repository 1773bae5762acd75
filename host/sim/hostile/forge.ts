// Makes the Hare messages of a `vote` move: as sound as the votes seen allow, but for the move's one flaw.
// It heeds no rule about locks. To refuse what is unsafe is the receiver's job.
import { concat, type Hex, toHex, u32 } from '../../../src/bytes.ts';
import type { Vote } from '../../../src/hare/certificate.ts';
import { encodeMessage } from '../../../src/hare/codec.ts';
import type { Attachments, Header } from '../../../src/hare/message.ts';
import { HareSet, MAX_INPUT_VALUES, proposalValue } from '../../../src/hare/set.ts';
import { Rng } from '../rng.ts';
import { type Ballots, type Cheat, UNKNOWN_SIGNER } from './ballots.ts';
import { DEFECTS, type MoveOf, type Quorum } from './moves.ts';

type VoteMove = MoveOf<'vote'>;
type Draft = Header & Attachments;

/** How far ahead a message of a far layer or iteration is. */
const FAR = 5;

function invented(rng: Rng, size = 1): HareSet {
  const stem = rng.bytes(32).subarray(4);
  return HareSet.of(Array.from({ length: size }, (_, i) => proposalValue(toHex(concat(stem, u32(i))))));
}

export class Forge {
  readonly #ballots: Ballots;
  readonly #leaderOf: (iteration: number) => number;
  /** The sets that anyone has proposed, or on the fast path listed, by id. */
  readonly #sets = new Map<Hex, HareSet>();

  constructor(ballots: Ballots, leaderOf: (iteration: number) => number) {
    this.#ballots = ballots;
    this.#leaderOf = leaderOf;
  }

  /** Undefined while the votes that it needs have not been cast. */
  make(move: VoteMove, receiver: string): Uint8Array[] | undefined {
    const rng = new Rng(`vote/${move.seed}`);
    const signers = this.#signers(move);
    if (signers.length === 0) return [];
    const sets = this.#choose(move, receiver, rng);
    const drafts = sets?.flatMap((set) => this.#drafts(move, set, rng)) ?? [];
    if (drafts.length === 0) return undefined;
    return drafts.flatMap((sound) => {
      const draft = spoil(sound, move.flaw, rng);
      return signers.map((signer) => {
        const { signature } =
          move.flaw === 'borrowed signature'
            ? this.#ballots.borrow(signer, draft, rng)
            : this.#ballots.sign(signer, draft);
        return encodeMessage({ ...draft, signer, signature }).bytes;
      });
    });
  }

  /** A set that is not the one that the honest nodes are closest to deciding. One with a certificate comes first. */
  rival(iteration: number, disliked?: Hex): HareSet {
    const ballots = this.#ballots;
    const earlier = (type: 'commit' | 'notify') =>
      ballots.heard(type).filter((vote) => vote.iteration < iteration);
    const favourite = (
      earlier('notify').at(-1) ??
      earlier('commit').at(-1) ??
      ballots.heard('propose', iteration)[0]
    )?.setId;
    const certified = this.#proposed().filter((set) => ballots.latestCertificate(set, iteration - 1));
    const provable = ballots.provable().map(({ set }) => set);
    const unproven = HareSet.of(ballots.union().values.slice(1));
    return [...certified, ...provable.reverse()].find(({ id }) => id !== (disliked ?? favourite)) ?? unproven;
  }

  /** Any set for which the notifies seen, and its own, make a decision. */
  decision(): ReturnType<Ballots['certificate']> {
    const ballots = this.#ballots;
    for (const { iteration, setId } of ballots.heard('notify')) {
      const set = this.#proposed().find(({ id }) => id === setId);
      const decision = set && ballots.certificate('notify', iteration, set);
      if (decision) return decision;
    }
    return undefined;
  }

  #proposed(): HareSet[] {
    const ballots = this.#ballots;
    const inputs = ballots.roll.hasFastPath ? ballots.heard('preRound') : [];
    for (const { set } of [...inputs, ...ballots.heard('propose')]) if (set) this.#sets.set(set.id, set);
    return [...this.#sets.values()];
  }

  #signers({ message, iteration, from, flaw }: VoteMove): number[] {
    const { own, roll } = this.#ballots;
    if (flaw === 'unknown signer') return [UNKNOWN_SIGNER];
    const isImpostor = flaw === 'forged signature' || flaw === 'borrowed signature';
    const signers = isImpostor
      ? [...roll.validators.keys()].filter((signer) => !own.includes(signer))
      : own.filter((signer) => from?.includes(roll.nameOf(signer)) ?? true);
    if (message !== 'propose') return signers;
    return signers.filter((signer) => (signer === this.#leaderOf(iteration)) !== (flaw === 'not leader'));
  }

  #choose(
    { message, iteration, set }: VoteMove,
    receiver: string,
    rng: Rng,
  ): (HareSet | undefined)[] | undefined {
    const ballots = this.#ballots;
    const one = (chosen: HareSet | undefined): HareSet[] | undefined => chosen && [chosen];
    if (message === 'status' && !set) return [undefined];
    if (set === 'junk') return [invented(rng), invented(rng), invented(rng)];
    if (set === 'full' || set === 'overfull')
      return [invented(rng, MAX_INPUT_VALUES + (set === 'full' ? 0 : 1))];
    if (set === 'empty') return [HareSet.EMPTY];
    if (ballots.heard('preRound').length === 0) return undefined;
    const isReceivers = ({ signer }: Vote): boolean => ballots.roll.nameOf(signer) === receiver;
    // A node that has committed, and then restarted, is offered something else.
    const forgotten = message === 'propose' && ballots.heard('commit', iteration).find(isReceivers);
    if (forgotten) return [this.rival(iteration, forgotten.setId)];
    // One that has notified on the fast path is not helped to the same certificate again.
    if (message === 'preRound' && ballots.roll.hasFastPath && ballots.heard('notify', 0).some(isReceivers))
      return undefined;
    switch (set) {
      case 'rival':
        return [this.rival(iteration)];
      case 'least':
        return one(ballots.provable()[0]?.set);
      case 'common':
        return [ballots.common()];
      case 'most':
        return one(message === 'preRound' ? ballots.union() : ballots.provable().at(-1)?.set);
      case 'foreign':
        return [ballots.union().union(invented(rng))];
    }
    const isFast = ballots.roll.hasFastPath && iteration === 0;
    if (message === 'preRound' || isFast) return one(ballots.heard('preRound').find(isReceivers)?.set);
    const isCurrent = message === 'commit' || message === 'notify';
    const commits = ballots
      .heard('commit')
      .filter((vote) => (isCurrent ? vote.iteration === iteration : vote.iteration < iteration));
    const { setId } = commits.findLast(isReceivers) ?? commits.at(-1) ?? {};
    const committed = this.#proposed().find(({ id }) => id === setId);
    return one(committed ?? (isCurrent ? undefined : ballots.provable().at(-1)?.set));
  }

  #drafts({ message: type, iteration, flaw }: VoteMove, set: HareSet | undefined, rng: Rng): Draft[] {
    const ballots = this.#ballots;
    const cheat = (quorum: Quorum): Cheat => {
      const defect = DEFECTS.find((each) => flaw === `${each} ${quorum}`);
      return defect && { defect, rng };
    };
    const header = ballots.header(type, iteration, type === 'status' ? '' : set?.id);
    const certificateUpTo = (last: number) => {
      const certified =
        flaw === 'other certificate' ? this.#proposed().find(({ id }) => id !== set?.id) : set;
      if (!certified) return undefined;
      return cheat('certificate')
        ? ballots.certificate('commit', Math.max(0, last), certified, cheat('certificate'))
        : ballots.latestCertificate(certified, last);
    };
    if (type === 'preRound') return [{ ...header, set }];
    if (type === 'commit') return [header];
    const { hasFastPath } = ballots.roll;
    if (type === 'notify' && hasFastPath && !flaw?.endsWith('certificate')) return [header];
    if (type === 'notify') {
      const certificate = certificateUpTo(iteration);
      return certificate && (flaw || certificate.iteration === iteration) ? [{ ...header, certificate }] : [];
    }
    const oldest = type === 'status' ? iteration - 1 : rng.between(0, iteration - 1);
    const statuses = ballots.statuses(
      flaw === 'old statuses' ? Math.max(0, oldest) : iteration,
      cheat('statuses'),
    );
    if (type === 'status') {
      const certificate = certificateUpTo(iteration - 1);
      const lock = certificate ? certificate.iteration + 1 : 0;
      if (iteration === 0 && !flaw) return [header];
      if (iteration === 1 && hasFastPath && !flaw?.endsWith('statuses'))
        return [{ ...header, lock, certificate }];
      return statuses ? [{ ...header, lock, certificate, statuses }] : [];
    }
    if (!statuses || !set) return [];
    this.#sets.set(set.id, set);
    const certificate = cheat('pre-rounds') ? undefined : certificateUpTo(iteration - 1);
    const proven = cheat('pre-rounds') ? undefined : ballots.provable().find((each) => each.set.equals(set));
    const inputs = rng.shuffle(ballots.heard('preRound'));
    const preRounds = cheat('certificate')
      ? undefined
      : (proven?.preRounds ?? ballots.preRounds(inputs, set, cheat('pre-rounds')));
    return [...(certificate ? [{ certificate }] : []), ...(preRounds ? [{ preRounds }] : [])].map(
      (proof) => ({
        ...header,
        set,
        statuses,
        ...proof,
      }),
    );
  }
}

/** The flaws that need no votes. */
function spoil(draft: Draft, flaw: VoteMove['flaw'], rng: Rng): Draft {
  switch (flaw) {
    case 'no statuses':
      return { ...draft, statuses: undefined };
    case 'no proof':
      return { ...draft, certificate: undefined, preRounds: undefined };
    case 'other set':
      return { ...draft, set: (draft.set ?? HareSet.EMPTY).union(invented(rng)) };
    case 'bare lock':
      return { ...draft, lock: Math.max(1, draft.iteration), certificate: undefined };
    case 'other parent':
      return { ...draft, parent: toHex(rng.bytes(32)) };
    case 'far layer':
      return { ...draft, layer: draft.layer + FAR };
    case 'far iteration':
      return { ...draft, iteration: draft.iteration + FAR };
    default:
      return draft;
  }
}
