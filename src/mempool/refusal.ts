/** These are the codes of Cosmos's `sdk` codespace. */
const CODES = {
  NotReady: 20,
  TxTooLarge: 21,
  AlreadyKnown: 19,
  Malformed: 2,
  BadGas: 11,
  NotActive: 2,
  TooHeavy: 21,
  FeeTooLow: 13,
  TimedOut: 30,
  UnknownAccount: 9,
  NonceTooLow: 32,
  SenderLimit: 32,
  InsufficientFunds: 5,
  ReplacementUnderpriced: 13,
  PoolFull: 20,
  Backlog: 20,
  BadSignature: 4,
} as const;

type RefusalKind = keyof typeof CODES;

/** None of these depends on the protocol, since honest peers can be on both sides of an upgrade. */
const OFFENCES: readonly RefusalKind[] = ['TxTooLarge', 'Malformed', 'BadGas', 'BadSignature'];

/** A refusal says why a tx was not admitted. It is no Error, since it is routine and needs no stack. */
export class Refusal {
  readonly kind: RefusalKind;
  readonly message: string;

  constructor(kind: RefusalKind, message: string) {
    this.kind = kind;
    this.message = message;
  }

  get code(): number {
    return CODES[this.kind];
  }

  /** Every honest node refuses it, so whoever relayed it is at fault. */
  get isOffence(): boolean {
    return OFFENCES.includes(this.kind);
  }
}
