import type { PriceUpdate } from '../../modules/exchange/rules/injected.ts';
import type { Keepers } from '../../modules/exchange/rules/keepers.ts';
import { type Market, maxVotePpm } from '../../modules/exchange/rules/market.ts';
import { certificateProblem } from '../beacon/certificate.ts';
import type { Hex } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import { addressOf } from '../crypto/address.ts';
import { invariant, Malformed, messageOf } from '../errors.ts';
import { partValue, type Value } from '../hare/set.ts';
import { sizeProblem, txProblem } from '../mempool/validity.ts';
import type { Verifier } from '../ports.ts';
import type { TxChecker } from '../tx/checker.ts';
import { MalformedTx, type Tx } from '../tx/tx.ts';
import type { Body } from './bodies.ts';
import { type Ticket, ticketOf, vrfInputOf } from './eligibility.ts';
import { ERROR_OF_FAULT, ProposalError, rule } from './errors.ts';
import type { LayerData } from './layer-data.ts';
import type { Proposal } from './proposal.ts';
import { findUnrunnable } from './runnable.ts';
import type { Slots } from './sections.ts';

export const MAX_OPERATIONS_BYTES = 256 << 10;

/** The checks that need no waiting. machines/proposal/proposal.ts gives their order. */
export type Stage =
  | 'eligibility'
  | 'layout'
  | 'stored'
  | 'size'
  | 'decoding'
  | 'operations'
  | 'basics'
  | 'votes'
  | 'priceChanges'
  | 'validTxs'
  | 'runnable';

export interface CheckSources {
  chain: Chain;
  data: LayerData;
  verifier: Verifier;
  checker: TxChecker;
  keepers: Keepers;
  marketOf(id: number): Market | undefined;
}

const asProposalError = (error: unknown): ProposalError =>
  error instanceof ProposalError ? error : new ProposalError('ErrInternal', messageOf(error));

/** ProcessProposal for one proposal, on the state before its layer. It writes nothing. */
export class ProposalCheck {
  readonly proposal: Proposal;
  readonly #sources: CheckSources;
  #failure: ProposalError | undefined;
  #ticket: Ticket | undefined;
  readonly #endorsed: Value[] = [];
  #parsed: (Tx | Malformed)[] = [];
  #isOversized = false;

  constructor(proposal: Proposal, sources: CheckSources) {
    this.proposal = proposal;
    this.#sources = sources;
  }

  /** The first rule that it broke. */
  get failure(): ProposalError | undefined {
    return this.#failure;
  }

  get txs(): Tx[] {
    return this.#parsed.filter((tx): tx is Tx => !(tx instanceof Malformed));
  }

  /** Only once rule 5 holds. */
  get prices(): readonly PriceUpdate[] {
    return this.#slots().prices();
  }

  /** Rule 9, for one of its prices. */
  priceProblem(place: number): ProposalError | undefined {
    try {
      this.#sources.keepers.prices.performStatefulPriceUpdateValidation(this.#priceAt(place), true);
      return undefined;
    } catch (error) {
      return asProposalError(error);
    }
  }

  endorse(place: number): void {
    this.#endorsed.push(partValue(this.proposal.id, this.#priceAt(place).marketId));
  }

  recordMev(): void {
    const { clob, staking, perpetuals } = this.#sources.keepers;
    const { layer, timeMs, proposer } = this.proposal;
    const consensusAddress = addressOf('consensus', proposer);
    const operations = this.#slots().operations();
    clob.recordMevMetrics(staking, perpetuals, { layer, timeMs, consensusAddress, operations });
  }

  accept(): void {
    invariant(this.#ticket && !this.#failure, 'an accepted proposal broke no rule');
    this.#sources.data.accept({
      proposal: this.proposal,
      vrfOutput: this.#ticket.vrfOutput,
      prices: this.#endorsed,
    });
  }

  missing(): Hex[] {
    return this.#sources.data.bodies.missing(this.proposal);
  }

  /** Gas bounds bytes, so fetching can stop as soon as rule 8 is sure to fail. */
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
      this.#failure ??= asProposalError(error);
    }
    return this.#failure !== undefined;
  }

  /** The end of rule 8. A forgery could otherwise win a nonce conflict. */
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
    const { operations, premiumVotes, prices, txIds } = this.proposal;
    const maxTxs = (this.#ticket?.eligibilities ?? 0) * this.#sources.chain.params.maxTxsPerProposal;
    rule(
      operations.length && premiumVotes.length && prices.length,
      'ErrUnexpectedNumMsgs',
      'an injected slot is empty',
    );
    rule(operations.length <= MAX_OPERATIONS_BYTES, 'ErrLimit', 'its operations are too large');
    rule(txIds.length <= maxTxs, 'ErrLimit', `it names more than ${maxTxs} txs`);
    rule(new Set(txIds).size === txIds.length, 'ErrLimit', 'it names a tx twice');
    this.#slots();
  }

  /** A committed tx breaks rule 8 by its id alone. One that a block left out may run yet, and need not be fetched. */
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

  /** The part of rule 5 that the MEV metric needs. */
  private operations(): void {
    this.#slots().operations();
  }

  /** Rule 5. */
  private basics(): void {
    const { operations, premiumVotes, prices } = this.#slots();
    for (const validate of [operations, premiumVotes, prices]) validate();
    this.#refuseMalformed(() => true);
  }

  /** Rule 6. */
  private votes(): void {
    for (const { marketId, premiumPpm } of this.#slots().premiumVotes()) {
      const params = this.#sources.marketOf(marketId)?.params;
      rule(params, 'ErrPremiumVote', `there is no market ${marketId}`);
      rule(
        Math.abs(premiumPpm) <= maxVotePpm(params),
        'ErrPremiumVote',
        `${params.ticker} has too large a vote`,
      );
    }
  }

  /** Rule 7. */
  private priceChanges(): void {
    for (const update of this.prices)
      this.#sources.keepers.prices.performStatefulPriceUpdateValidation(update, false);
  }

  /** Rule 8: the limits, on which local policy has no bearing. */
  private validTxs(): void {
    const { chain, data, verifier } = this.#sources;
    for (const { parsed } of this.unchecked()) {
      const tx = parsed as Tx;
      const exists = data.account(tx.sender) !== undefined;
      const problem = txProblem(tx, chain.params) ?? (exists ? undefined : 'no such account');
      if (problem) throw new ProposalError('ErrInvalidTx', `tx ${tx.id}: ${problem}`);
    }
    const gas = this.txs.reduce((sum, tx) => sum + tx.gas, 0n);
    rule(gas <= chain.params.blockGasLimit, 'ErrInvalidTx', 'its txs need more gas than a block has');
    const flaw = certificateProblem(chain, verifier, this.proposal.beaconCertificate);
    rule(!flaw, 'ErrBeaconCertificate', `its beacon certificate: ${flaw}`);
  }

  /** Rule 8: nonces, balances and timeouts. */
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

  #slots(): Slots {
    return this.#sources.data.slotsOf(this.proposal);
  }

  #priceAt(place: number): PriceUpdate {
    const update = this.prices[place];
    invariant(update, 'only a price of the proposal is judged');
    return update;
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
