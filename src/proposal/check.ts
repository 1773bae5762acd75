import { judge } from '../app/context.ts';
import { Failure } from '../app/failure.ts';
import type { SectionSource } from '../app/hosting.ts';
import { certificateProblem } from '../beacon/certificate.ts';
import type { Hex } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import { invariant, Malformed, messageOf } from '../errors.ts';
import { partValue, type Value } from '../hare/set.ts';
import { protocolRefusal, sizeProblem, txProblem } from '../mempool/validity.ts';
import type { Verifier } from '../ports.ts';
import type { TxChecker } from '../tx/checker.ts';
import { Scale } from '../tx/scale.ts';
import { MalformedTx, type Tx } from '../tx/tx.ts';
import type { Body } from './bodies.ts';
import { type Ticket, ticketOf, vrfInputOf } from './eligibility.ts';
import { ERROR_OF_FAULT, ProposalError, rule } from './errors.ts';
import type { LayerData } from './layer-data.ts';
import type { Proposal } from './proposal.ts';
import { findUnrunnable } from './runnable.ts';

/** The checks that need no waiting. machines/proposal/proposal.ts gives their order. */
export type Stage =
  'eligibility' | 'layout' | 'stored' | 'size' | 'decoding' | 'basics' | 'sections' | 'validTxs' | 'runnable';

export interface CheckSources {
  chain: Chain;
  data: LayerData;
  verifier: Verifier;
  checker: TxChecker;
  /** One for each of the application's sections. */
  sources: readonly (SectionSource | undefined)[];
}

/** A numbered piece of a section, which is a Hare value of its own. */
interface Part {
  value: Value;
  source: SectionSource | undefined;
  objection(): Failure | undefined;
}

const asFailure = (error: unknown): Failure =>
  error instanceof Failure ? error : new ProposalError('ErrInternal', messageOf(error));

function weightOf(tx: Tx, scale: Scale): bigint {
  const weight = scale.weigh(tx);
  const refusal = protocolRefusal({ tx, weight }, scale);
  if (refusal) throw new ProposalError('ErrInvalidTx', `tx ${tx.id}: ${refusal.message}`);
  return weight;
}

/** ProcessProposal for one proposal, on the state before its layer. It writes nothing. */
export class ProposalCheck {
  readonly proposal: Proposal;
  readonly #sources: CheckSources;
  #failure: Failure | undefined;
  #ticket: Ticket | undefined;
  readonly #parts: Part[] = [];
  readonly #endorsed: Value[] = [];
  #parsed: (Tx | Malformed)[] = [];
  #isOversized = false;

  constructor(proposal: Proposal, sources: CheckSources) {
    this.proposal = proposal;
    this.#sources = sources;
  }

  /** The first rule that it broke. */
  get failure(): Failure | undefined {
    return this.#failure;
  }

  get txs(): Tx[] {
    return this.#parsed.filter((tx): tx is Tx => !(tx instanceof Malformed));
  }

  /** They are known once rule 6 holds. */
  get partCount(): number {
    return this.#parts.length;
  }

  /** Rule 8, for one of its parts. */
  objectionTo(place: number): Failure | undefined {
    try {
      return this.#parts[place]?.objection();
    } catch (error) {
      return asFailure(error);
    }
  }

  /** Without an objection, the part enters this node's Hare input. */
  settlePart(place: number, objection?: Failure): void {
    const part = this.#parts[place];
    invariant(part, 'only a part of the proposal is judged');
    if (!objection) this.#endorsed.push(part.value);
    part.source?.judged?.(objection);
  }

  showToModules(): void {
    const { layer, timeMs, proposer } = this.proposal;
    for (const [i, value] of this.#values().entries())
      this.#sources.sources[i]?.watch?.(value, { layer, timeMs, proposer });
  }

  accept(): void {
    invariant(this.#ticket && !this.#failure, 'an accepted proposal broke no rule');
    this.#sources.data.accept({
      proposal: this.proposal,
      vrfOutput: this.#ticket.vrfOutput,
      parts: this.#endorsed,
    });
  }

  missing(): Hex[] {
    return this.#sources.data.bodies.missing(this.proposal);
  }

  /** Weight bounds bytes, so fetching can stop as soon as rule 7 is sure to fail. */
  wanted(): Hex[] {
    return this.#isTooLarge() ? [] : this.missing();
  }

  /** Holds fetched bodies, unless they show that the proposal is too large. */
  take(fetched: ReadonlyMap<Hex, Uint8Array>): void {
    if (fetched.size === 0) return;
    const { chain, data } = this.#sources;
    const missing = new Set(this.missing());
    const fresh = [...fetched].filter(([id]) => missing.has(id));
    this.#isOversized ||=
      fresh.some(([, raw]) => sizeProblem(raw.length, chain.params)) ||
      this.#isTooLarge(fresh.reduce((sum, [, raw]) => sum + raw.length, 0));
    if (!this.#isOversized) for (const [id, raw] of fresh) data.bodies.add(raw, id);
  }

  /** The txs that neither the mempool nor an earlier proposal has checked. */
  unchecked(): Body[] {
    return this.#sources.data.bodies.of(this.proposal).filter(({ isValid }) => !isValid);
  }

  breaks(stage: Stage): boolean {
    try {
      this[stage]();
    } catch (error) {
      this.#failure ??= asFailure(error);
    }
    return this.#failure !== undefined;
  }

  /** The end of rule 7. A forgery could otherwise win a nonce conflict. */
  async hasForgery(): Promise<boolean> {
    const bodies = this.unchecked();
    const verdicts = await Promise.all(
      bodies.map(({ parsed }) => this.#sources.checker.verify(parsed as Tx)),
    );
    for (const [i, body] of bodies.entries()) {
      if (verdicts[i]) body.isValid = true;
      else this.#failure ??= new ProposalError('ErrInvalidTx', `tx ${body.id} has a bad signature`);
    }
    return this.#failure !== undefined;
  }

  private eligibility(): void {
    const { chain, data, verifier } = this.#sources;
    const { layer, parent, proposer, vrfProof } = this.proposal;
    rule(parent === data.at.parent, 'ErrWrongParent', `it builds on ${parent}`);
    this.#ticket = ticketOf(
      chain,
      layer,
      proposer,
      verifier.vrf(proposer, vrfInputOf(chain, layer), vrfProof),
    );
    rule(this.#ticket, 'ErrNotEligible', 'its VRF proof is bad, or gives no right to propose');
  }

  /** Rules 1 to 3. */
  private layout(): void {
    const { sections, txIds } = this.proposal;
    const expected = this.#sources.chain.genesis.app.sections;
    const maxTxs = (this.#ticket?.eligibilities ?? 0) * this.#sources.chain.params.maxTxsPerProposal;
    const isFilled = (i: number): boolean => (sections[i]?.length ?? 0) > 0;
    const isAsExpected =
      expected.every((_, i) => isFilled(i)) && sections.every((_, i) => expected[i] || !isFilled(i));
    rule(isAsExpected, 'ErrUnexpectedNumMsgs', "its sections are not the application's");
    for (const [i, { item }] of expected.entries())
      rule((sections[i]?.length ?? 0) <= item.maxBytes, 'ErrLimit', `its section ${item.name} is too large`);
    rule(txIds.length <= maxTxs, 'ErrLimit', `it names more than ${maxTxs} txs`);
    rule(new Set(txIds).size === txIds.length, 'ErrLimit', 'it names a tx twice');
    this.#sources.data.sectionsOf(this.proposal);
  }

  /** A committed tx breaks rule 7 by its id alone. One that a block left out may run yet, and need not be fetched. */
  private stored(): void {
    const { history, params } = this.#sources.chain;
    const missing = this.missing();
    const committed = missing.find((id) => history.placeOf(id));
    rule(!committed, 'ErrUnrunnableTx', `tx ${committed} is already committed`);
    this.take(new Map(history.find(missing, params.blockGasLimit / params.gasPerByte + 1)));
  }

  private size(): void {
    rule(!this.#isTooLarge(), 'ErrInvalidTx', 'its txs are too large for a block');
  }

  /** Rule 4. */
  private decoding(): void {
    const { bodies } = this.#sources.data;
    this.#parsed = bodies.of(this.proposal).map((body) => bodies.parse(body));
    this.#refuseMalformed((fault) => fault !== 'validateBasic');
  }

  /** Rule 5. */
  private basics(): void {
    this.#values();
    this.#refuseMalformed(() => true);
  }

  /** Rule 6. */
  private sections(): void {
    const { chain, sources, verifier } = this.#sources;
    const values = this.#values();
    for (const [i, { module, item }] of chain.genesis.app.sections.entries()) {
      const [value, source] = [values[i], sources[i]];
      if (item.check) judge(chain, verifier, module, (context) => item.check?.(context, value));
      if (!item.parts) continue;
      for (const part of item.parts.of(value)) {
        const objection = (): Failure | undefined => source?.objection?.(value, part);
        this.#parts.push({ value: partValue(item.parts.domain, this.proposal.id, part), source, objection });
      }
    }
  }

  /** Rule 7: the limits, on which local policy has no bearing. */
  private validTxs(): void {
    const { chain, data, verifier } = this.#sources;
    for (const { parsed } of this.unchecked()) {
      const tx = parsed as Tx;
      const exists = data.account(tx.sender) !== undefined;
      const problem = txProblem(tx, chain.params) ?? (exists ? undefined : 'no such account');
      if (problem) throw new ProposalError('ErrInvalidTx', `tx ${tx.id}: ${problem}`);
    }
    // A pooled tx is weighed too, since the pool may have judged it under the protocol before.
    const scale = new Scale(chain.genesis, chain.protocol(data.at.layer));
    let total = 0n;
    for (const body of data.bodies.of(this.proposal)) {
      const tx = body.parsed as Tx;
      body.weight ??= weightOf(tx, scale);
      total += tx.nonce === data.account(tx.sender)?.nonce ? scale.asFirst(body.weight) : body.weight;
    }
    rule(total <= chain.params.blockGasLimit, 'ErrInvalidTx', 'its txs weigh more than a block may');
    const flaw = certificateProblem(chain, verifier, this.proposal.beaconCertificate);
    rule(!flaw, 'ErrBeaconCertificate', `its beacon certificate: ${flaw}`);
  }

  /** Rule 7: nonces, balances and timeouts. */
  private runnable(): void {
    const { data } = this.#sources;
    const tx = findUnrunnable(data.at.layer, this.txs, (address) => data.account(address));
    rule(!tx, 'ErrUnrunnableTx', `tx ${tx?.id} has expired, is out of sequence or cannot be paid for`);
  }

  #isTooLarge(moreBytes = 0): boolean {
    const { chain, data } = this.#sources;
    const bytes = data.bodies.bytesOf(this.proposal) + moreBytes;
    return this.#isOversized || bytes * chain.params.gasPerByte > chain.params.blockGasLimit;
  }

  #values(): unknown[] {
    return this.#sources.data.sectionsOf(this.proposal).map((valid) => valid());
  }

  #refuseMalformed(counts: (fault: MalformedTx['fault']) => boolean): void {
    for (let i = 0; i < this.#parsed.length; i++) {
      const tx = this.#parsed[i];
      if (!(tx instanceof Malformed)) continue;
      const fault = tx instanceof MalformedTx ? tx.fault : 'decoding';
      rule(!counts(fault), ERROR_OF_FAULT[fault], `tx ${this.proposal.txIds[i]}: ${tx.message}`);
    }
  }
}
