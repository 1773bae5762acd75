import { type Header, type Message, slotOf } from './message.ts';

type Round = Pick<Header, 'type' | 'iteration'>;

/** The messages of one layer, by slot. The broker admits two to a slot at most. */
export class Slots {
  readonly #rounds = new Map<string, Round & { signers: Map<number, Message[]> }>();

  /** What the message's slot holds. */
  at(message: Message): readonly Message[] {
    return this.#rounds.get(slotOf(message))?.signers.get(message.signer) ?? [];
  }

  add(message: Message): void {
    const { type, iteration, signer } = message;
    const round = this.#rounds.get(slotOf(message)) ?? {
      type,
      iteration,
      signers: new Map<number, Message[]>(),
    };
    this.#rounds.set(slotOf(message), round);
    round.signers.set(signer, [...this.at(message), message]);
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
