import { type Header, type Message, saysTheSame, slotOf } from './message.ts';

type Round = Pick<Header, 'type' | 'iteration'>;

/** Messages of one layer, at most two in each signer's slot: the second is evidence, a third adds nothing. */
export class Slots {
  readonly #rounds = new Map<string, Round & { signers: Map<number, Message[]> }>();

  /** Whether the message's header is held, or its slot is full. */
  hasNoUseFor(message: Message): boolean {
    const slot = this.#rounds.get(slotOf(message))?.signers.get(message.signer) ?? [];
    return slot.length >= 2 || slot.some((held) => saysTheSame(held, message));
  }

  /** Returns the message that the slot already held, if any. */
  add(message: Message): Message | undefined {
    const { type, iteration, signer } = message;
    const round = this.#rounds.get(slotOf(message)) ?? {
      type,
      iteration,
      signers: new Map<number, Message[]>(),
    };
    const slot = round.signers.get(signer) ?? [];
    this.#rounds.set(slotOf(message), round);
    round.signers.set(signer, [...slot, message]);
    return slot[0];
  }

  /** The filled slots of a round, in order of arrival. */
  of(round: Round): Message[][] {
    return [...(this.#rounds.get(slotOf(round))?.signers.values() ?? [])];
  }

  all(): Message[] {
    return [...this.#rounds.values()].flatMap(({ signers }) => [...signers.values()].flat());
  }

  /** Pre-rounds stay: any later leader may need them. */
  dropBelow(iteration: number): void {
    for (const [key, round] of this.#rounds) {
      if (round.type !== 'preRound' && round.iteration < iteration) this.#rounds.delete(key);
    }
  }
}
