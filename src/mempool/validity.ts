// All honest nodes agree on these limits. The mempool and ProcessProposal must share them,
// or one admitted tx would spoil every proposal.
import type { Params } from '../chain/params.ts';
import type { Scale } from '../tx/scale.ts';
import type { Tx, TxHeader } from '../tx/tx.ts';
import type { Weighed } from './order.ts';
import { Refusal } from './refusal.ts';

export const sizeProblem = (size: number, { maxTxBytes }: Params): string | undefined =>
  size > maxTxBytes ? `the tx has ${size} bytes, over the limit of ${maxTxBytes}` : undefined;

export function gasProblem({ gas, size }: TxHeader, params: Params): string | undefined {
  const least = Math.max(1, params.gasPerByte * size);
  if (gas >= least && gas <= params.blockGasLimit) return undefined;
  return `the gas limit is ${gas}, but must be from ${least} to ${params.blockGasLimit}`;
}

/** The tx is of a kind that a later protocol brings. */
export function earlyRefusal(tx: Tx, scale: Scale): Refusal | undefined {
  const problem = scale.signingProblem(tx) ?? scale.typeProblem(tx.messages);
  return problem ? new Refusal('NotActive', problem) : undefined;
}

/** These limits change with the protocol. */
export function protocolRefusal({ tx, weight }: Weighed<Tx>, scale: Scale): Refusal | undefined {
  const tooEarly = earlyRefusal(tx, scale);
  if (tooEarly) return tooEarly;
  const tooHeavy = scale.weightProblem(weight);
  if (tooHeavy) return new Refusal('TooHeavy', tooHeavy);
  const tooCheap = scale.feeProblem(tx, weight);
  return tooCheap ? new Refusal('FeeTooLow', tooCheap) : undefined;
}

export const txProblem = (tx: TxHeader, params: Params): string | undefined =>
  sizeProblem(tx.size, params) ?? gasProblem(tx, params);
