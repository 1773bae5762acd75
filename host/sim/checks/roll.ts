// Weights and signatures, worked out anew: a check that used the node's own arithmetic would share its mistakes.
import { concat, fromHex, type Hex, u32, u64, utf8 } from '../../../src/bytes.ts';
import { protocolNumbered } from '../../../src/chain/protocols.ts';
import type { Vote } from '../../../src/hare/certificate.ts';
import type { Header } from '../../../src/hare/message.ts';
import type { Validator } from '../../../src/state/validators.ts';
import type { Cluster } from '../cluster.ts';

export type Fail = (check: string, detail: string) => void;

const TYPE_NUMBERS = { preRound: 0, status: 1, propose: 2, commit: 3, notify: 4 };

const signedBytes = (domain: Hex, { parent, layer, type, iteration, lock, setId }: Header): Uint8Array =>
  concat(
    utf8('leveret/hare'),
    fromHex(domain + parent),
    u64(layer),
    Uint8Array.of(TYPE_NUMBERS[type]),
    u32(iteration),
    u32(lock),
    fromHex(setId || '00'.repeat(32)),
  );

/** The validators of one layer, in the order of their places as signers. */
export class Roll {
  readonly validators: readonly Validator[];
  readonly total: bigint;
  readonly hasFastPath: boolean;
  readonly #cluster: Cluster;

  constructor(cluster: Cluster, layer: number) {
    this.#cluster = cluster;
    this.validators = cluster.validatorsAt(layer);
    this.total = this.weightOf(this.validators.keys());
    const chains = cluster.nodes.flatMap(({ handle }) =>
      handle?.chain.committee(layer) ? handle.chain : [],
    );
    const protocol = chains[0]?.protocol(layer) ?? protocolNumbered(cluster.genesis.protocolVersion);
    this.hasFastPath = !!protocol?.fastPath && !this.isMajority;
  }

  /** The first iteration that has a leader. */
  get firstLed(): number {
    return this.hasFastPath ? 1 : 0;
  }

  /** The type of the votes in a commit certificate. */
  commitsOf(iteration: number): 'preRound' | 'commit' {
    return this.hasFastPath && iteration === 0 ? 'preRound' : 'commit';
  }

  nameOf(signer: number): string {
    return this.validators[signer]?.name ?? `signer ${signer}`;
  }

  placesOf(names: ReadonlySet<string>): number[] {
    return this.validators.flatMap(({ name }, signer) => (names.has(name) ? [signer] : []));
  }

  weightOf(signers: Iterable<number>): bigint {
    return [...new Set(signers)].reduce((sum, signer) => sum + (this.validators[signer]?.weight ?? 0n), 0n);
  }

  isQuorum(signers: Iterable<number>): boolean {
    return this.weightOf(signers) > (this.isMajority ? this.total / 2n : (2n * this.total) / 3n);
  }

  isWitnessed(signers: Iterable<number>): boolean {
    return this.weightOf(signers) > this.total / (this.isMajority ? 2n : 3n);
  }

  hasSigned({ signer, signature }: Vote, bytes: Uint8Array): boolean {
    const key = this.validators[signer]?.key;
    return key !== undefined && this.#cluster.crypto.verifier.consensus(key, bytes, signature);
  }

  hasVoted(vote: Vote, header: Header): boolean {
    return this.hasSigned(vote, signedBytes(this.#cluster.domainAt(header.layer), header));
  }

  /** Why the votes are no quorum for `header`. A vote's own lock or set id stands in for the header's. */
  quorumProblem(votes: readonly (Vote & Partial<Header>)[], header: Header): string | undefined {
    const forged = votes.find((vote) => !this.hasVoted(vote, { ...header, ...vote }));
    if (forged) return `${this.nameOf(forged.signer)} did not sign its ${header.type} vote`;
    const signers = votes.map(({ signer }) => signer);
    if (this.isQuorum(signers)) return undefined;
    const names = signers.map((signer) => this.nameOf(signer)).join(', ');
    return `the ${header.type} votes of ${names} weigh ${this.weightOf(signers)} of ${this.total}`;
  }

  get isMajority(): boolean {
    return this.#cluster.genesis.params.mode === 'majority';
  }
}
