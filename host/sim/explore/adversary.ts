// The adversary holds the faulty keys and the network. It has seen every honest header, and attaches what it likes.
import { type Message, slotOf } from '../../../src/hare/message.ts';
import { complete, type Form, type Forms } from './forms.ts';
import type { Layer, Leaders, SignedHeader, Statement } from './layer.ts';
import type { Stimulus } from './node.ts';
import { distinct, forgedProofs, type Proof, proofsOf, quorumsFor, type Votes } from './proofs.ts';
import { cached } from './rules.ts';

/** What it can do with the votes of one round. */
export interface Stock {
  proofs: readonly Proof[];
  /** By receiver. Stocks with the same `id` let the receiver be told the same things. */
  views: readonly { id: number; quorums: { label: string; votes: Votes }[]; lone: Votes }[];
}

/** A stimulus whose messages are made only if they are wanted. */
export interface Offer {
  label: string;
  make(): Stimulus;
}

export class Adversary {
  readonly #layer: Layer;
  readonly #forms: Forms;
  readonly #leaders: Leaders;
  readonly #forged: readonly Proof[];
  readonly #viewIds = new Map<string, number>();

  constructor(layer: Layer, forms: Forms, leaders: Leaders) {
    this.#layer = layer;
    this.#forms = forms;
    this.#leaders = leaders;
    this.#forged = forgedProofs(layer).filter(({ label }) => forms.useful.has(label));
  }

  /** `said` is everything that each honest node has signed. */
  stock(round: readonly Statement[], said: readonly (readonly Statement[])[]): Stock {
    const layer = this.#layer;
    const isOfRound = (statement: Statement): boolean =>
      round.some((any) => slotOf(any) === slotOf(statement));
    const own = layer.faulty.flatMap((signer) => round.map((statement) => layer.sign(signer, statement)));
    const heard = said.flatMap((all, signer) => all.filter(isOfRound).map((one) => layer.sign(signer, one)));
    const forged = round
      .filter((statement) => this.#forms.forgeable.has(statement))
      .flatMap((statement) => layer.honest.map((signer) => layer.forge(signer, statement)));
    const proofs = proofsOf(layer, [...own, ...heard]).filter(({ label }) => this.#forms.useful.has(label));
    const views = layer.honest.map((receiver) => {
      const isOthers = ({ signer }: SignedHeader): boolean => signer !== receiver;
      const votes = [...own, ...heard, ...forged.filter(isOthers)].filter((vote) => this.#formsOf(vote)[0]);
      const quorums = quorumsFor(layer, votes, receiver);
      const lone = distinct(votes.filter(isOthers).map((vote) => ({ vote, label: this.#show(vote) })));
      const key = [...proofs, ...quorums, ...lone].map(({ label }) => label).sort();
      const id = cached(this.#viewIds, key.join(), () => this.#viewIds.size);
      return { id, quorums, lone: lone.map(({ vote }) => vote) };
    });
    return { proofs, views };
  }

  /** A quorum at once, one message for the sake of its attachments, or a decision certificate in reply to a pull. */
  offers(stocks: readonly Stock[], receiver: number): Offer[] {
    const all = [...stocks.flatMap((stock) => stock.proofs), ...this.#forged];
    const proofs = new Map(all.map((proof) => [proof.label, proof]));
    const formsOf = (vote: SignedHeader): Form[] =>
      this.#formsOf(vote).filter(({ needs }) => needs.every((label) => proofs.has(label)));
    const make = (vote: SignedHeader, { hasSet, needs }: Form): Message[] => {
      const attached = needs.flatMap((label) => proofs.get(label) ?? []);
      const message = complete(this.#layer, vote, hasSet, attached);
      return message ? [message] : [];
    };
    const deliver = (label: string, parts: [SignedHeader, Form][]): Offer => ({
      label,
      make: () => ({ kind: 'messages', label, messages: parts.flatMap((part) => make(...part)) }),
    });

    const views = stocks.flatMap((stock) => stock.views[receiver] ?? []);
    const quorums = views
      .flatMap((view) => view.quorums)
      .flatMap(({ label, votes }) => {
        const parts = votes.flatMap((vote) =>
          formsOf(vote)
            .slice(0, 1)
            .map((form): [SignedHeader, Form] => [vote, form]),
        );
        const effects = [...new Set(parts.map(([, { effect }]) => effect))].sort();
        return parts.length === votes.length ? [deliver(`${label} with ${effects}`, parts)] : [];
      });
    const lone = views
      .flatMap((view) => view.lone)
      .flatMap((vote) =>
        formsOf(vote)
          .filter(({ effect }) => effect !== '')
          .map((form) => deliver(`${this.#show(vote)} with ${form.effect}`, [[vote, form]])),
      );
    const decisions = this.#forms.decisions.flatMap((label): Offer[] => {
      const certificate = proofs.get(label)?.part.certificate;
      if (!certificate) return [];
      return [
        { label, make: () => ({ kind: 'decision', label, decision: { ...this.#layer.at, ...certificate } }) },
      ];
    });
    return distinct([...quorums, ...lone, ...decisions]);
  }

  #formsOf(vote: SignedHeader): Form[] {
    return this.#forms.of(vote, this.#leads(vote));
  }

  #leads({ iteration, signer }: SignedHeader): boolean {
    return this.#layer.leaderOf(this.#leaders, iteration) === signer;
  }

  #show(vote: SignedHeader): string {
    const isImpostor = vote.type === 'propose' && !this.#leads(vote);
    return this.#layer.show(vote) + (isImpostor ? ' out of turn' : '');
  }
}
