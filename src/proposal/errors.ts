import type { TxFault } from '../tx/tx.ts';

const CODES = {
  ErrDecodingTxBytes: 1,
  ErrMsgValidateBasic: 2,
  ErrUnexpectedNumMsgs: 3,
  ErrUnexpectedMsgType: 4,
  ErrLimit: 5,
  ErrPremiumVote: 6,
  ErrInvalidTx: 7,
  ErrBeaconCertificate: 8,
  ErrInternal: 9,
  ErrWrongParent: 10,
  ErrNotEligible: 11,
} as const;

type Name = keyof typeof CODES;

export const ERROR_OF_FAULT: Record<TxFault, Name> = {
  decoding: 'ErrDecodingTxBytes',
  messageCount: 'ErrUnexpectedNumMsgs',
  messageType: 'ErrUnexpectedMsgType',
  validateBasic: 'ErrMsgValidateBasic',
};

/** Why ProcessProposal rejects a proposal. */
export class ProposalError extends Error {
  override readonly name: Name;
  readonly codespace = 'process_proposal';
  readonly code: number;

  constructor(name: Name, problem: string) {
    super(problem);
    this.name = name;
    this.code = CODES[name];
  }
}

export function rule(condition: unknown, name: Name, problem: string): asserts condition {
  if (!condition) throw new ProposalError(name, problem);
}
