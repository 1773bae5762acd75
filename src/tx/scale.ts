// How much of a block a tx takes, and the least that it must pay for that. docs/mempool.md has the rules (W1 to W4).
import type { Genesis } from '../chain/genesis.ts';
import type { Params } from '../chain/params.ts';
import type { ProtocolRules } from '../chain/protocols.ts';
import { DENOM, type ExecutableTx, type Msg, type Tx } from './tx.ts';

/** This is for a tx's signature. With its message, a transfer stays within its bytes' gas. */
const ENVELOPE_WEIGHT = 1700;
/** A sender's key may have to be imported, and its row is hashed, once in a block. */
const SENDER_WEIGHT = 2200;
/** Stated weights are gas at this price of a byte, and follow a chain that has another. */
const STATED_GAS_PER_BYTE = 10;

/** It is 1% of a block. Where blocks are so small that the largest tx is more, that tx still passes. */
const maxWeightOf = ({ blockGasLimit, gasPerByte, maxTxBytes }: Params): number =>
  Math.max(Math.floor(blockGasLimit / 100), gasPerByte * maxTxBytes);

/** A scale weighs txs by the rules of one protocol. */
export class Scale {
  readonly rules: ProtocolRules;
  readonly #genesis: Pick<Genesis, 'app' | 'params'>;
  readonly #maxWeight: number;

  constructor(genesis: Pick<Genesis, 'app' | 'params'>, rules: ProtocolRules) {
    this.rules = rules;
    this.#genesis = genesis;
    this.#maxWeight = maxWeightOf(genesis.params);
  }

  weigh(tx: ExecutableTx & { isAmino?: boolean }): bigint {
    if (!this.rules.spaceIsWeight) return tx.gas;
    const fixed = this.#fixedWeight(tx);
    const weight = this.#isMetered(tx) ? fixed + this.#allowance(tx, fixed) : fixed;
    // Checking an amino signature means writing the tx as JSON. That never makes it too heavy, nor limits its gas.
    const json = tx.isAmino ? Math.min(Math.ceil(this.#bytesGas(tx) / 2), this.#maxWeight - weight) : 0;
    return BigInt(weight + Math.max(0, json));
  }

  /** This is the room that a tx of this weight takes, of a block's `blockGasLimit`, as its sender's first there. */
  asFirst(weight: bigint): bigint {
    if (!this.rules.spaceIsWeight) return weight;
    return BigInt(Math.min(this.#maxWeight, Number(weight) + this.#inGas(SENDER_WEIGHT)));
  }

  /** Its messages run out of gas beyond this, which is less than it declares if it would weigh too much. */
  gasLimit(tx: ExecutableTx): number {
    if (!this.rules.spaceIsWeight || !this.#isMetered(tx)) return Number(tx.gas);
    return this.#bytesGas(tx) + this.#allowance(tx, this.#fixedWeight(tx));
  }

  typeProblem(messages: readonly Msg[]): string | undefined {
    for (const msg of messages) {
      const { minProtocol = 1, typeUrl, inner } = this.#genesis.app.typeOf(msg).item;
      if (minProtocol > this.rules.version)
        return `${typeUrl} needs protocol ${minProtocol}, which has not begun`;
      const problem = inner && this.typeProblem(inner(msg));
      if (problem) return problem;
    }
    return undefined;
  }

  signingProblem({ curve, isAmino }: Tx): string | undefined {
    if (this.rules.takesWallets || (curve !== 'secp256k1' && !isAmino)) return undefined;
    return `${isAmino ? 'amino JSON' : 'a secp256k1 key'} needs protocol 2, which has not begun`;
  }

  weightProblem(weight: bigint): string | undefined {
    if (!this.rules.spaceIsWeight || weight <= this.#maxWeight) return undefined;
    return `the tx weighs ${weight}, over the limit of ${this.#maxWeight}: send its messages in several txs`;
  }

  /** A client prices a tx by its gas, so a weight above that does not raise the least fee. */
  feeProblem({ fee, gas }: ExecutableTx, weight: bigint): string | undefined {
    const { numerator, denominator: unit } = this.rules.leastPrice;
    const owed = (weight < gas ? weight : gas) * numerator;
    if (fee * unit >= owed) return undefined;
    return `insufficient fee: the chain needs ${(owed + unit - 1n) / unit}${DENOM} for this tx`;
  }

  readonly #statedWeight = (msg: Msg): number =>
    this.#genesis.app.typeOf(msg).item.weight?.(msg, this.#statedWeight) ?? 0;

  #isMetered({ messages }: ExecutableTx): boolean {
    for (const msg of messages) if (!this.#genesis.app.typeOf(msg).item.weight) return true;
    return false;
  }

  #bytesGas({ size }: ExecutableTx): number {
    return this.#genesis.params.gasPerByte * size;
  }

  #inGas(stated: number): number {
    return Math.ceil((stated * this.#genesis.params.gasPerByte) / STATED_GAS_PER_BYTE);
  }

  #fixedWeight(tx: ExecutableTx): number {
    let stated = ENVELOPE_WEIGHT;
    for (const msg of tx.messages) stated += this.#statedWeight(msg);
    return Math.max(this.#inGas(stated), this.#bytesGas(tx));
  }

  /** This is the gas that its metered messages may use. */
  #allowance(tx: ExecutableTx, fixed: number): number {
    return Math.max(0, Math.min(Number(tx.gas) - this.#bytesGas(tx), this.#maxWeight - fixed));
  }
}
