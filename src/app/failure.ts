const FAILURES = {
  Unauthorized: ['sdk', 4],
  InsufficientFunds: ['sdk', 5],
  UnknownMarket: ['subaccounts', 1],
  KeyTaken: ['subaccounts', 2],
  BadProof: ['subaccounts', 3],
  UnknownSubAccount: ['subaccounts', 4],
  Revoked: ['subaccounts', 5],
  BelowMargin: ['subaccounts', 6],
  BadMarket: ['admin', 1],
  BadValidatorSet: ['admin', 2],
} as const;

/** A message that the state refuses. Its tx is still charged. */
export class MessageFailure extends Error {
  readonly codespace: string;
  readonly code: number;

  constructor(kind: keyof typeof FAILURES, log: string) {
    super(log);
    [this.codespace, this.code] = FAILURES[kind];
  }
}

export function demand(condition: unknown, kind: keyof typeof FAILURES, log: string): asserts condition {
  if (!condition) throw new MessageFailure(kind, log);
}
