import { LRUCache } from 'lru-cache';
import { asBuffer, type Hex } from '../bytes.ts';
import type { Position } from '../chain/journal.ts';
import { epochOf, type Params } from '../chain/params.ts';
import type { Verifier } from '../ports.ts';
import type { Certificate, Decision, Vote } from './certificate.ts';
import { type Committee, firstLed, isQuorum } from './committee.ts';
import type { PreRound } from './derive.ts';
import { type Header, headerBytes, type PreRoundQuorum, type StatusQuorum } from './message.ts';
import { leaderOf } from './roles.ts';

/** A vote arrives once by itself and then in many attachments. This holds several iterations of 100 validators. */
const MAX_CACHED_SIGNATURES = 2048;

/** The part of the chain that says who may sign. */
export interface Electorate {
  genesisHash: Hex;
  params: Pick<Params, 'layersPerEpoch'>;
  /** A chain without these two never changes its protocol. */
  domain?(layer: number): Hex;
  formerDomain?(layer: number): Hex | undefined;
  committee(layer: number): Committee | undefined;
  beacon(epoch: number): { value: Hex } | undefined;
}

/** Checks signatures and quorums. What needs a committee or a beacon that is not known yet is invalid. */
export class Validity {
  readonly #chain: Electorate;
  readonly #verifier: Verifier;
  /** From a signature to the key and header that it is valid for. */
  readonly #verified = new LRUCache<string, string>({
    maxSize: MAX_CACHED_SIGNATURES,
    sizeCalculation: () => 1,
  });

  constructor(chain: Electorate, verifier: Verifier) {
    this.#chain = chain;
    this.#verifier = verifier;
  }

  leader(layer: number, iteration: number): number | undefined {
    const committee = this.#chain.committee(layer);
    const beacon = this.#chain.beacon(epochOf(this.#chain.params, layer));
    if (!committee || !beacon || iteration < firstLed(committee)) return undefined;
    return leaderOf(committee, beacon.value, layer, iteration);
  }

  ofDecision(decision: Decision): boolean {
    return this.isCertificate(decision, 'notify', decision);
  }

  isCertificate(at: Position, type: 'commit' | 'notify', { iteration, set, votes }: Certificate): boolean {
    const isFast = type === 'commit' && iteration === 0 && this.#chain.committee(at.layer)?.hasFastPath;
    return this.#isSignedQuorum(at, { type: isFast ? 'preRound' : type, iteration, setId: set.id }, votes);
  }

  isStatusQuorum(at: Position, { iteration, votes }: StatusQuorum): boolean {
    return this.#isSignedQuorum(at, { type: 'status', iteration, setId: '' }, votes);
  }

  isPreRoundQuorum(at: Position, { votes }: PreRoundQuorum): boolean {
    return this.#isSignedQuorum(at, { type: 'preRound', iteration: 0, setId: '' }, votes);
  }

  /** The votes sign one header, but for a status's own lock and a pre-round's own set. */
  #isSignedQuorum(
    { layer, parent }: Position,
    { type, iteration, setId: common }: Pick<Header, 'type' | 'iteration' | 'setId'>,
    votes: readonly (Vote & { lock?: number; setId?: Hex })[],
  ): boolean {
    const committee = this.#chain.committee(layer);
    if (!committee || votes.some((vote) => !committee.validators[vote.signer])) return false;
    if (!isQuorum(committee, committee.weightOf(votes.map((vote) => vote.signer)))) return false;
    return votes.every(({ lock = 0, setId = common, signer, signature }) =>
      this.isSigned({ layer, parent, type, iteration, lock, setId }, { signer, signature }),
    );
  }

  isSigned(header: Header, { signer, signature }: Vote): boolean {
    const key = this.#chain.committee(header.layer)?.validators[signer]?.key;
    if (!key) return false;
    const { layer, parent, type, iteration, lock, setId } = header;
    const signed = `${key} ${layer} ${parent} ${type} ${iteration} ${lock} ${setId}`;
    const cacheKey = asBuffer(signature).toString('latin1');
    if (this.#verified.get(cacheKey) === signed) return true;
    const domain = this.#chain.domain?.(layer) ?? this.#chain.genesisHash;
    const isValid = this.#verifier.consensus(key, headerBytes(domain, header), signature);
    if (isValid) this.#verified.set(cacheKey, signed);
    return isValid;
  }

  /** In a protocol's first layer, judges signatures as a node does that missed the change. Otherwise undefined. */
  formerly(layer: number): Pick<Validity, 'isSigned' | 'ofDecision'> | undefined {
    const chain = this.#chain;
    const genesisHash = chain.formerDomain?.(layer);
    if (genesisHash === undefined) return undefined;
    const committee = (at: number): Committee | undefined => chain.committee(at);
    return new Validity(
      { genesisHash, params: chain.params, committee, beacon: () => undefined },
      this.#verifier,
    );
  }
}

export function weighPreRounds(committee: Committee, { votes, sets }: PreRoundQuorum): PreRound[] {
  const bySigner = new Map<number, PreRound>();
  for (const { signer, setId } of votes) {
    const set = bySigner.has(signer) ? undefined : sets.find((listed) => listed.id === setId);
    bySigner.set(signer, { weight: committee.at(signer).weight, set });
  }
  return [...bySigner.values()];
}
