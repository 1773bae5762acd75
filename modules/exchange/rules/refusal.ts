/** Codespace `clob`. */
const CODES = {
  Malformed: 1,
  BadSignature: 2,
  UnknownSubAccount: 3,
  Revoked: 4,
  Untimely: 5,
  NoCollateral: 6,
  AlreadyKnown: 7,
  Cancelled: 8,
  Filled: 9,
  SubAccountLimit: 10,
  PoolFull: 11,
  NotReady: 12,
  NotActive: 13,
  Restricted: 14,
  NothingToReduce: 15,
} as const;

/** Why an order or a cancel was not admitted. */
export interface Refusal {
  kind: keyof typeof CODES;
  code: number;
  log: string;
}

export const refusal = (kind: Refusal['kind'], log: string): Refusal => ({ kind, code: CODES[kind], log });

/** Any other refusal can come from honest nodes being a layer apart. */
export const isOffence = ({ kind }: Refusal): boolean => kind === 'Malformed' || kind === 'BadSignature';
