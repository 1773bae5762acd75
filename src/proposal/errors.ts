import { Failure } from '../app/failure.ts';
import type { TxFault } from '../tx/tx.ts';

const CODES = {
  ErrDecodingTxBytes: 1,
  ErrMsgValidateBasic: 2,
  ErrUnexpectedNumMsgs: 3,
  ErrUnexpectedMsgType: 4,
  ErrLimit: 5,
  ErrInvalidTx: 7,
  ErrBeaconCertificate: 8,
  ErrInternal: 9,
  ErrWrongParent: 10,
  ErrNotEligible: 11,
  ErrUnrunnableTx: 12,
} as const;

type Name = keyof typeof CODES;

export const ERROR_OF_FAULT: Record<TxFault, Name> = {
  decoding: 'ErrDecodingTxBytes',
  messageCount: 'ErrUnexpectedNumMsgs',
  messageType: 'ErrUnexpectedMsgType',
  validateBasic: 'ErrMsgValidateBasic',
};

/** Why ProcessProposal rejects a proposal. A module's section has Failures of its own. */
export class ProposalError extends Failure {
  constructor(name: Name, problem: string) {
    super('process_proposal', CODES[name], problem, name);
  }
}

export function rule(condition: unknown, name: Name, problem: string): asserts condition {
  if (!condition) throw new ProposalError(name, problem);
}
