// All honest nodes agree on these limits. The mempool and ProcessProposal must share them,
// or one admitted tx would spoil every proposal.
import type { Params } from '../chain/params.ts';
import type { TxHeader } from '../tx/tx.ts';

export const sizeProblem = (size: number, { maxTxBytes }: Params): string | undefined =>
  size > maxTxBytes ? `the tx has ${size} bytes, over the limit of ${maxTxBytes}` : undefined;

export function gasProblem({ gas, size }: TxHeader, params: Params): string | undefined {
  const least = Math.max(1, params.gasPerByte * size);
  if (gas >= least && gas <= params.blockGasLimit) return undefined;
  return `the gas limit is ${gas}, but must be from ${least} to ${params.blockGasLimit}`;
}

export const txProblem = (tx: TxHeader, params: Params): string | undefined =>
  sizeProblem(tx.size, params) ?? gasProblem(tx, params);
