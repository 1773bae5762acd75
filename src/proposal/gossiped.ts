import type { Hex } from '../bytes.ts';
import type { SignedProposal } from './proposal.ts';

/** The signed proposals of one layer, at most two from each proposer: the second is evidence. */
export class Gossiped {
  readonly #byProposer = new Map<Hex, SignedProposal[]>();

  hasNoUseFor({ proposer, id }: SignedProposal): boolean {
    const held = this.#byProposer.get(proposer) ?? [];
    return held.length >= 2 || held.some((proposal) => proposal.id === id);
  }

  /** Returns the proposal that its proposer already had, if any. */
  add(proposal: SignedProposal): SignedProposal | undefined {
    const held = this.#byProposer.get(proposal.proposer) ?? [];
    this.#byProposer.set(proposal.proposer, [...held, proposal]);
    return held[0];
  }

  all(): SignedProposal[] {
    return [...this.#byProposer.values()].flat();
  }
}
