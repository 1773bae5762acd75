// What a node holds of one layer under H15 and H16, worked out from the messages that it accepted or signed.
import type { Hex } from '../../../src/bytes.ts';
import type { Message, MessageType } from '../../../src/hare/message.ts';
import type { HareSet } from '../../../src/hare/set.ts';
import { derived } from './justified.ts';
import type { Roll } from './roll.ts';

/** Whether the slot of `message` has neither its header nor two others. */
export function hasRoom(held: readonly Message[], message: Message): boolean {
  const { type, iteration, signer, parent, lock, setId } = message;
  const slot = held.filter((m) => m.signer === signer && m.type === type && m.iteration === iteration);
  return slot.length < 2 && !slot.some((m) => m.parent === parent && m.lock === lock && m.setId === setId);
}

export class Holding {
  readonly roll: Roll;
  /** The latest iteration with a status quorum. */
  top: number;
  /** By iteration: its first certificate's set, and when that came. */
  readonly certificates = new Map<number, { set: HareSet; atMs: number }>();
  /** The set that a quorum first notified. */
  notified: Hex | undefined;
  #counted: Message[] = [];
  /** These are kept for their proofs alone. */
  #carriers: Message[] = [];

  constructor(roll: Roll) {
    this.roll = roll;
    this.top = roll.firstLed - 1;
  }

  get all(): Message[] {
    return [...this.#counted, ...this.#carriers];
  }

  of(type: MessageType, iteration: number): Message[] {
    return this.#counted.filter((m) => m.type === type && m.iteration === iteration);
  }

  hasQuorum(type: MessageType, iteration: number, setId?: Hex): boolean {
    const votes = this.of(type, iteration).filter((m) => m.setId === (setId ?? m.setId));
    return this.roll.isQuorum(votes.map(({ signer }) => signer));
  }

  get isDecided(): boolean {
    const isNotified = (set?: HareSet): boolean => !!set && set.id === this.notified;
    return (
      this.notified !== undefined &&
      (this.all.some(({ set, certificate }) => isNotified(set) || isNotified(certificate?.set)) ||
        [...this.certificates.values()].some(({ set }) => isNotified(set)))
    );
  }

  /** No set can have the pre-rounds of a quorum, whatever the others list. */
  get isSplit(): boolean {
    const all = this.of('preRound', 0);
    const single = all.filter((m) => all.every((other) => other === m || other.signer !== m.signer));
    const backers = (setId?: Hex): number[] =>
      [...this.roll.validators.keys()].filter(
        (i) => !single.some((m) => m.signer === i && m.setId !== setId),
      );
    return ![undefined, ...single].some((m) => this.roll.isQuorum(backers(m?.setId)));
  }

  get floor(): string[] {
    return derived(this.roll, this.of('preRound', 0));
  }

  hasProofB({ iteration, setId }: Message): boolean {
    return this.all.some(
      (m) => m.type === 'propose' && m.iteration === iteration && m.setId === setId && m.certificate,
    );
  }

  hasUseFor(message: Message): boolean {
    return this.#fits(message) || this.#provesMore(message);
  }

  add(message: Message, isOwn: boolean, atMs: number): void {
    const { type, iteration, setId, set, certificate, statuses } = message;
    const isCounted = isOwn || this.#fits(message);
    (isCounted ? this.#counted : this.#carriers).push(message);
    const certify = (at: number, certified: HareSet): unknown =>
      this.certificates.has(at) || this.certificates.set(at, { set: certified, atMs });
    if (certificate) certify(certificate.iteration, certificate.set);
    if (statuses) this.#raise(statuses.iteration);
    if (!isCounted) return;
    if (type === 'status' && this.hasQuorum(type, iteration)) this.#raise(iteration);
    if (type === 'notify' && this.hasQuorum(type, iteration, setId)) this.notified ??= setId;
    if (type === 'preRound' && set && this.roll.hasFastPath && this.hasQuorum(type, 0, setId))
      certify(0, set);
    if (type !== 'propose' && type !== 'commit') return;
    for (const propose of this.of('propose', iteration))
      if (propose.set && this.hasQuorum('commit', iteration, propose.setId)) certify(iteration, propose.set);
  }

  #fits(message: Message): boolean {
    const top = Math.max(this.top, message.statuses?.iteration ?? -1);
    const isInWindow = message.type === 'preRound' || Math.abs(message.iteration - top) < 2;
    return isInWindow && hasRoom(this.#counted, message);
  }

  #provesMore(message: Message): boolean {
    const { type, iteration, setId, statuses, certificate } = message;
    if ((statuses?.iteration ?? -1) > this.top) return true;
    if (!certificate) return false;
    if (!this.certificates.has(certificate.iteration)) return true;
    const isHeld = type === 'propose' && this.of(type, iteration).some((m) => m.setId === setId);
    return isHeld && iteration === this.top && !this.hasProofB(message);
  }

  #raise(top: number): void {
    if (top <= this.top) return;
    this.top = top;
    this.#counted = this.#counted.filter((m) => m.type === 'preRound' || m.iteration + 1 >= top);
    this.#carriers = this.#carriers.filter((m) => m.iteration + 1 >= top);
  }
}
