import { type Hex, toHex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import type { Committee } from '../hare/committee.ts';
import type { Verifier } from '../ports.ts';
import type { BeaconCertificate } from './certificate.ts';
import { beats, type Lot } from './draw.ts';
import { isProved, type Message, type Scope, sealedBytes } from './message.ts';
import { type Ballot, decodeBits, exceedsTwoThirds, type Listing, listOf } from './votes.ts';

/** The accepted messages of one epoch's run: at most one for each validator, kind and round. */
export class Run {
  readonly scope: Scope;
  readonly committee: Committee;
  readonly #verifier: Verifier;
  readonly #proposals = new Map<Hex, { id: Hex; timeliness: keyof Listing }>();
  readonly #firstVotes = new Map<Hex, Listing>();
  /** By round, then by sender. */
  readonly #bits = new Map<number, Map<Hex, Uint8Array>>();
  readonly #bestTickets = new Map<number, Lot>();
  readonly #results = new Map<Hex, Message<'result'>>();
  readonly #resultWeights = new Map<Hex, bigint>();
  #certified: Hex | undefined;

  constructor(scope: Scope, committee: Committee, verifier: Verifier) {
    this.scope = scope;
    this.committee = committee;
    this.#verifier = verifier;
  }

  isValidator(key: Hex): boolean {
    return this.committee.signerOf(key) !== undefined;
  }

  isForged(message: Message, domain: Hex = this.scope.domain): boolean {
    const bytes = sealedBytes({ ...this.scope, domain }, message);
    return isProved(message.kind)
      ? !this.#verifier.vrf(message.sender, bytes, message.seal)
      : !this.#verifier.consensus(message.sender, bytes, message.seal);
  }

  /** Whether its sender has one of this kind and round here. */
  holds(message: Message<'proposal' | 'firstVote' | 'followingVote' | 'result'>): boolean {
    if (message.kind === 'followingVote') return this.#bits.get(message.round)?.has(message.sender) ?? false;
    const held = { proposal: this.#proposals, firstVote: this.#firstVotes, result: this.#results };
    return held[message.kind].has(message.sender);
  }

  /** Of a proof that has been verified. */
  lotOf(message: Message<'proposal' | 'ticket'>): Lot {
    const lot = this.#claimedLot(message);
    invariant(lot, 'a valid proof has an output');
    return lot;
  }

  addProposal(message: Message<'proposal'>, timeliness: keyof Listing): void {
    this.#proposals.set(message.sender, { id: this.lotOf(message).beta.slice(0, 64), timeliness });
  }

  get proposals(): Listing {
    const all = [...this.#proposals.values()];
    const ids = (wanted: keyof Listing): Hex[] =>
      all.filter(({ timeliness }) => timeliness === wanted).map(({ id }) => id);
    return { valid: ids('valid'), potentiallyValid: ids('potentiallyValid') };
  }

  addVote(vote: Message<'firstVote' | 'followingVote'>): void {
    if (vote.kind === 'firstVote') this.#firstVotes.set(vote.sender, vote);
    else this.#bits.set(vote.round, (this.#bits.get(vote.round) ?? new Map()).set(vote.sender, vote.bits));
  }

  /** Bits mean nothing without their sender's list, so they count only if its first vote is held. */
  ballots(round: number): Ballot[] {
    return [...this.#firstVotes].flatMap(([sender, first]) => {
      const bits = this.#bits.get(round)?.get(sender);
      const supports = round === 0 ? first.valid : bits && decodeBits(listOf(first), bits);
      return supports ? [{ weight: this.#weightOf(sender), supports }] : [];
    });
  }

  /** Goes by the output that the proof claims, which is much cheaper than verifying it. */
  isBeaten(ticket: Message<'ticket'>): boolean {
    const best = this.bestTicket(ticket.round);
    const lot = best && this.#claimedLot(ticket);
    return best !== undefined && lot !== undefined && !beats(lot, best);
  }

  addTicket(ticket: Message<'ticket'>): void {
    this.#bestTickets.set(ticket.round, this.lotOf(ticket));
  }

  bestTicket(round: number): Lot | undefined {
    return this.#bestTickets.get(round);
  }

  /** A sender's first result stands, even against this node's own. */
  addResult(result: Message<'result'>): void {
    if (this.holds(result)) return;
    this.#results.set(result.sender, result);
    const weight = (this.#resultWeights.get(result.value) ?? 0n) + this.#weightOf(result.sender);
    this.#resultWeights.set(result.value, weight);
    if (exceedsTwoThirds(weight, this.committee.totalWeight)) this.#certified = result.value;
  }

  get certificate(): BeaconCertificate | undefined {
    const value = this.#certified;
    if (value === undefined) return undefined;
    const votes = this.committee.validators.flatMap(({ key }, signer) => {
      const result = this.#results.get(key);
      return result?.value === value ? [{ signer, signature: result.seal }] : [];
    });
    return { epoch: this.scope.epoch, value, votes };
  }

  #claimedLot({ sender, seal }: Message): Lot | undefined {
    const beta = this.#verifier.vrfOutput(seal);
    return beta && { beta: toHex(beta), weight: this.#weightOf(sender) };
  }

  #weightOf(key: Hex): bigint {
    return this.committee.at(this.committee.signerOf(key) ?? -1).weight;
  }
}
