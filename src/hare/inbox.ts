import { compare, type Hex } from '../bytes.ts';
import type { Position } from '../chain/journal.ts';
import type { Certificate, Decision } from './certificate.ts';
import { type Committee, isQuorum } from './committee.ts';
import { derive, type PreRound } from './derive.ts';
import type { Attachments, Message, MessageType, PreRoundQuorum, StatusQuorum } from './message.ts';
import type { HareSet } from './set.ts';
import { Slots } from './slots.ts';
import type { Tally } from './tally.ts';

const bySigner = (a: Message, b: Message): number => a.signer - b.signer || compare(a.setId, b.setId);

/** The valid messages of one layer on one parent, and the quorums that they make. */
export class Inbox {
  readonly at: Position;
  readonly committee: Committee;
  readonly slots = new Slots();
  /** Those of `top` and the iteration before. */
  readonly #statusQuorums = new Map<number, StatusQuorum>();
  /** Commit certificates, carried or tallied: the first of each iteration. */
  readonly #certificates = new Map<number, Certificate>();
  /** Messages that no slot holds, each kept for a proof that it brought first. */
  #carriers: Message[] = [];
  #preRounds: readonly PreRound[] = [];
  #top = -1;
  #decision: Decision | undefined;

  constructor(at: Position, committee: Committee) {
    this.at = at;
    this.committee = committee;
  }

  /** Pre-rounds aside, only the iterations beside `top` matter, counting the quorum that a message carries. */
  isInWindow({ type, iteration, statuses }: Message): boolean {
    return type === 'preRound' || Math.abs(iteration - Math.max(this.#top, statuses?.iteration ?? -1)) <= 1;
  }

  /** Whether it carries a status quorum above `top`, an iteration's first certificate, or a held propose's first proof B. */
  provesMore({ type, iteration, setId, statuses, certificate }: Message): boolean {
    if (statuses && statuses.iteration > this.#top) return true;
    if (!certificate) return false;
    if (!this.#certificates.has(certificate.iteration)) return true;
    const isHeld = type === 'propose' && this.#messages(type, iteration).some((held) => held.setId === setId);
    return isHeld && !this.#hasProofB(iteration, setId);
  }

  /** Counts what a message proves, and not its header. */
  addProofs(message: Message): void {
    this.#carriers.push(message);
    this.#keepProofs(message);
  }

  /** Returns the other message in its slot, if this one is evidence. */
  add(message: Message): Message | undefined {
    if (this.slots.hasNoUseFor(message)) return undefined;
    const other = this.slots.add(message);
    const { type, iteration, certificate } = message;
    this.#keepProofs(message);
    if (type === 'preRound') this.#tallyPreRounds();
    if (type === 'status' && iteration > this.#top) this.#keepStatusQuorum(this.#wholeStatuses(iteration));
    if (type === 'propose' || type === 'commit') this.#tallyCommits(iteration);
    if (type === 'notify' && certificate) this.#tallyNotifies(iteration, certificate.set);
    return other;
  }

  tally(leads: (iteration: number) => boolean): Tally {
    const top = this.#top;
    const proposes = this.#messages('propose', top).flatMap(({ set }) =>
      set ? [{ set, isLocked: this.#hasProofB(top, set.id) }] : [],
    );
    return {
      preRounds: this.#preRounds,
      top,
      provable: top >= 0 && proposes.length === 0 && leads(top) ? this.safeValue(top)?.set : undefined,
      proposes,
      certified: this.#certificates.get(top)?.set.id,
      decision: this.#decision,
    };
  }

  certificate(iteration: number): Certificate | undefined {
    return this.#certificates.get(iteration);
  }

  highestCertificateBelow(iteration: number): Certificate | undefined {
    const lower = [...this.#certificates.keys()].filter((held) => held < iteration);
    return this.#certificates.get(Math.max(-1, ...lower));
  }

  /** What a status of this iteration shows to prove that the iteration has begun. */
  statusQuorumFor(iteration: number): StatusQuorum | undefined {
    return this.#statusQuorums.get(iteration) ?? this.#statusQuorums.get(iteration - 1);
  }

  /** A leader's proof, once it is complete. Only whole statuses are used: each brought its lock's certificate. */
  safeValue(iteration: number): (Attachments & { set: HareSet }) | undefined {
    const statuses = this.#wholeStatuses(iteration);
    if (!statuses) return undefined;
    const certificate = this.highestCertificateBelow(iteration);
    if (certificate) return { statuses, certificate, set: certificate.set };
    const preRounds = this.#preRoundQuorum();
    return preRounds && { statuses, preRounds, set: derive(this.committee, this.#preRounds) };
  }

  /** Statuses first, highest iteration first: they move a receiver's window to where the rest are. */
  forPull(): Message[] {
    const rank = ({ type }: Message): number => (type === 'status' ? 0 : 1);
    return [...this.slots.all(), ...this.#carriers].sort(
      (a, b) => rank(a) - rank(b) || b.iteration - a.iteration,
    );
  }

  #messages(type: MessageType, iteration: number): Message[] {
    return this.slots.of({ type, iteration }).flat();
  }

  #hasProofB(iteration: number, setId: Hex): boolean {
    return [...this.#messages('propose', iteration), ...this.#carriers].some(
      (m) => m.type === 'propose' && m.iteration === iteration && m.setId === setId && m.certificate,
    );
  }

  #ifQuorum(messages: Message[]): Message[] | undefined {
    const weight = this.committee.weightOf(messages.map((message) => message.signer));
    return isQuorum(this.committee, weight) ? messages.sort(bySigner) : undefined;
  }

  #certify(type: 'commit' | 'notify', iteration: number, set: HareSet): Certificate | undefined {
    const quorum = this.#ifQuorum(
      this.#messages(type, iteration).filter((message) => message.setId === set.id),
    );
    return (
      quorum && { iteration, set, votes: quorum.map(({ signer, signature }) => ({ signer, signature })) }
    );
  }

  #wholeStatuses(iteration: number): StatusQuorum | undefined {
    const quorum = this.#ifQuorum(
      this.slots.of({ type: 'status', iteration }).flatMap((slot) => slot.slice(0, 1)),
    );
    return (
      quorum && {
        iteration,
        votes: quorum.map(({ signer, signature, lock }) => ({ signer, signature, lock })),
      }
    );
  }

  #preRoundQuorum(): PreRoundQuorum | undefined {
    const quorum = this.#ifQuorum(this.#messages('preRound', 0));
    if (!quorum) return undefined;
    const sets = new Map<Hex, HareSet>(this.#preRounds.flatMap(({ set }) => (set ? [[set.id, set]] : [])));
    return {
      votes: quorum.map(({ signer, signature, setId }) => ({ signer, signature, setId })),
      sets: [...sets.values()].sort((a, b) => compare(a.id, b.id)),
    };
  }

  #tallyPreRounds(): void {
    this.#preRounds = this.slots
      .of({ type: 'preRound', iteration: 0 })
      .flatMap(([first, second]) =>
        first
          ? [{ weight: this.committee.at(first.signer).weight, set: second ? undefined : first.set }]
          : [],
      );
  }

  /** A commit names its set by id only, so the propose supplies the set. */
  #tallyCommits(iteration: number): void {
    if (this.#certificates.has(iteration)) return;
    for (const { set } of this.#messages('propose', iteration)) {
      const certificate = set && this.#certify('commit', iteration, set);
      if (certificate) this.#keepCertificate(certificate);
    }
  }

  #tallyNotifies(iteration: number, set: HareSet): void {
    const certificate = this.#certify('notify', iteration, set);
    this.#decision ??= certificate && { ...this.at, ...certificate };
  }

  #keepProofs({ certificate, statuses }: Message): void {
    if (certificate) this.#keepCertificate(certificate);
    if (statuses) this.#keepStatusQuorum(statuses);
  }

  #keepCertificate(certificate: Certificate): void {
    if (!this.#certificates.has(certificate.iteration))
      this.#certificates.set(certificate.iteration, certificate);
  }

  #keepStatusQuorum(quorum: StatusQuorum | undefined): void {
    if (!quorum || quorum.iteration <= this.#top) return;
    this.#top = quorum.iteration;
    this.#statusQuorums.set(quorum.iteration, quorum);
    for (const held of this.#statusQuorums.keys()) if (held < this.#top - 1) this.#statusQuorums.delete(held);
    this.slots.dropBelow(this.#top - 1);
    this.#carriers = this.#carriers.filter(({ iteration }) => iteration >= this.#top - 1);
  }
}
