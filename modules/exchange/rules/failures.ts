import { Failure } from '../../api.ts';

/** Each has its codespace and code. Those that start with `Err` refuse a proposal, or one of its prices. */
const FAILURES = {
  Unauthorized: ['sdk', 4],
  UnknownMarket: ['subaccounts', 1],
  KeyTaken: ['subaccounts', 2],
  BadProof: ['subaccounts', 3],
  UnknownSubAccount: ['subaccounts', 4],
  Revoked: ['subaccounts', 5],
  BelowMargin: ['subaccounts', 6],
  PriceInDoubt: ['subaccounts', 7],
  BelowCover: ['admin', 3],
  BadMarket: ['admin', 1],
  ErrMsgValidateBasic: ['process_proposal', 2],
  ErrPremiumVote: ['process_proposal', 6],
  ErrNoIndexPrice: ['prices', 300],
  ErrPriceChange: ['prices', 401],
  ErrPriceOffIndex: ['prices', 402],
} as const;

type Kind = keyof typeof FAILURES;

export const failure = (kind: Kind, log: string): Failure =>
  new Failure(FAILURES[kind][0], FAILURES[kind][1], log, kind);

export function demand(condition: unknown, kind: Kind, log: string): asserts condition {
  if (!condition) throw failure(kind, log);
}
