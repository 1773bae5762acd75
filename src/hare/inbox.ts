import { compare, type Hex } from '../bytes.ts';
import type { Position } from '../chain/journal.ts';
import type { Certificate, Decision, Vote } from './certificate.ts';
import { type Committee, firstLed, isQuorum } from './committee.ts';
import type { PreRound } from './derive.ts';
import {
  type Message,
  type MessageType,
  type PreRoundQuorum,
  type StatusQuorum,
  saysTheSame,
} from './message.ts';
import type { HareSet } from './set.ts';
import { Slots } from './slots.ts';
import type { Tally } from './tally.ts';

const bySigner = (a: Message, b: Message): number => a.signer - b.signer || compare(a.setId, b.setId);

/** The valid messages of one layer on one parent, and the quorums that they make. */
export class Inbox {
  readonly at: Position;
  readonly committee: Committee;
  readonly slots = new Slots();
  #statuses: StatusQuorum | undefined;
  #certificates: readonly Certificate[] = [];
  /** Messages that no slot holds, each kept for a proof that it brought first. */
  #carriers: Message[] = [];
  #preRounds: readonly PreRound[] = [];
  /** The first quorum of notifies. It is the decision once its set is known. */
  #notified: { iteration: number; setId: Hex; votes: Vote[] } | undefined;
  #decision: Decision | undefined;

  constructor(at: Position, committee: Committee) {
    this.at = at;
    this.committee = committee;
  }

  get #top(): number {
    return this.#statuses?.iteration ?? firstLed(this.committee) - 1;
  }

  /** Counts what a message proves, and not its header. */
  addProofs(message: Message): void {
    this.#carriers.push(message);
    this.#keepProofs(message);
    this.#decide();
  }

  /** Returns the other message in its slot, if this one is evidence. */
  add(message: Message): Message | undefined {
    const held = this.slots.at(message);
    // After a restart, an early message may be one that the journal has just given.
    if (held.some((other) => saysTheSame(other, message))) return undefined;
    this.slots.add(message);
    const { type, iteration, setId, set } = message;
    this.#keepProofs(message);
    if (type === 'preRound') this.#tallyPreRounds();
    if (type === 'preRound' && set && this.committee.hasFastPath) this.#certify('preRound', 0, set);
    if (type === 'status' && iteration > this.#top) this.#keepStatusQuorum(this.#wholeStatuses(iteration));
    if (type === 'propose' || type === 'commit') this.#tallyCommits(iteration);
    if (type === 'notify') this.#tallyNotifies(iteration, setId);
    this.#decide();
    return held[0];
  }

  tally(leads: (iteration: number) => boolean): Tally {
    const top = this.#top;
    const proposes = this.#messages('propose', top).flatMap(({ set }) =>
      set ? [{ set, hasProofB: this.#hasProofB(top, set.id) }] : [],
    );
    const received =
      this.#statuses && proposes.length === 0 && leads(top) ? this.#wholeStatuses(top) : undefined;
    return {
      preRounds: this.#preRounds,
      certificates: this.#certificates,
      top,
      statuses: this.#statuses,
      proposes,
      leading: received && { statuses: received, preRounds: this.#preRoundQuorum() },
      decision: this.#decision,
      lacksSet: !!this.#notified && !this.#decision,
    };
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

  #quorumFor(type: MessageType, iteration: number, setId: Hex): Vote[] | undefined {
    const quorum = this.#ifQuorum(
      this.#messages(type, iteration).filter((message) => message.setId === setId),
    );
    return quorum?.map(({ signer, signature }) => ({ signer, signature }));
  }

  #certify(type: 'preRound' | 'commit', iteration: number, set: HareSet): void {
    const votes = !this.#isCertified(iteration) && this.#quorumFor(type, iteration, set.id);
    if (votes) this.#keepCertificate({ iteration, set, votes });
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
    for (const { set } of this.#messages('propose', iteration))
      if (set) this.#certify('commit', iteration, set);
  }

  #tallyNotifies(iteration: number, setId: Hex): void {
    const votes = !this.#notified && this.#quorumFor('notify', iteration, setId);
    if (votes) this.#notified = { iteration, setId, votes };
  }

  /** A notify may name its set by id only. Any message that lists the set supplies it. */
  #decide(): void {
    if (!this.#notified || this.#decision) return;
    const { iteration, setId, votes } = this.#notified;
    const set = [...this.slots.all(), ...this.#carriers]
      .flatMap((message) => [message.set, message.certificate?.set])
      .concat(this.#certificates.map((certificate) => certificate.set))
      .find((listed) => listed?.id === setId);
    this.#decision = set && { ...this.at, iteration, set, votes };
  }

  #keepProofs({ certificate, statuses }: Message): void {
    if (certificate) this.#keepCertificate(certificate);
    if (statuses) this.#keepStatusQuorum(statuses);
  }

  #isCertified(iteration: number): boolean {
    return this.#certificates.some((held) => held.iteration === iteration);
  }

  #keepCertificate(certificate: Certificate): void {
    if (this.#isCertified(certificate.iteration)) return;
    this.#certificates = [...this.#certificates, certificate].sort((a, b) => a.iteration - b.iteration);
  }

  #keepStatusQuorum(quorum: StatusQuorum | undefined): void {
    if (!quorum || quorum.iteration <= this.#top) return;
    this.#statuses = quorum;
    this.slots.dropBelow(this.#top - 1);
    this.#carriers = this.#carriers.filter(({ iteration }) => iteration >= this.#top - 1);
  }
}
