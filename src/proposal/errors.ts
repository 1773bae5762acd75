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
  ErrUnrunnableTx: 12,
} as const;

const PRICE_CODES = { ErrNoIndexPrice: 300, ErrPriceChange: 401, ErrPriceOffIndex: 402 } as const;

type Name = keyof typeof CODES | keyof typeof PRICE_CODES;

export const ERROR_OF_FAULT: Record<TxFault, Name> = {
  decoding: 'ErrDecodingTxBytes',
  messageCount: 'ErrUnexpectedNumMsgs',
  messageType: 'ErrUnexpectedMsgType',
  validateBasic: 'ErrMsgValidateBasic',
};

/** Why ProcessProposal rejects a proposal, or one of its prices. */
export class ProposalError extends Error {
  override readonly name: Name;
  readonly codespace: 'process_proposal' | 'prices';
  readonly code: number;

  constructor(name: Name, problem: string) {
    super(problem);
    this.name = name;
    this.codespace = name in PRICE_CODES ? 'prices' : 'process_proposal';
    this.code = { ...CODES, ...PRICE_CODES }[name];
  }
}

export function rule(condition: unknown, name: Name, problem: string): asserts condition {
  if (!condition) throw new ProposalError(name, problem);
}
