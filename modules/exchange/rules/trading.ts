// What all operations share: their setting, their reasons for failing, and the check of who signed.
import { fromHex, type Hex } from '../../api.ts';
import type { Ledger } from './ledger.ts';
import type { SubAccount } from './margin.ts';
import { type Cancel, cancelPreimage, type Order, orderPreimage } from './order.ts';

export type Reason =
  | ('unknown_subaccount' | 'revoked' | 'expired' | 'overfilled' | 'signature')
  | ('tif' | 'self_trade' | 'mismatch' | 'margin' | 'reduce_only' | 'restricted')
  | ('not_liquidatable' | 'band' | 'insurance')
  | ('repeated' | 'no_place' | 'not_stored' | 'not_due');

export interface Failure {
  reason: Reason;
  /** If so, another maker might do. */
  isMakersFault: boolean;
}

export interface Trading {
  ledger: Ledger;
  layer: number;
  isSigned(message: Order | Cancel, account: SubAccount): boolean;
  /** Hears what becomes of a SubAccount's stored orders. */
  report?(type: string, subAccount: Hex, attributes: Record<string, string>): void;
}

export const failed = (reason: Reason): Failure => ({ reason, isMakersFault: false });
export const makerFailed = (reason: Reason): Failure => ({ reason, isMakersFault: true });

/** Gives an `isSigned` that checks each message once. */
export function signatureCheck(
  chainId: string,
  verify: (publicKey: Hex, message: () => Uint8Array, signature: Uint8Array, id?: Hex) => boolean,
): Trading['isSigned'] {
  const verdicts = new Map<Order | Cancel, boolean>();
  const check = (message: Order | Cancel, key: Hex): boolean =>
    'id' in message
      ? verify(key, () => orderPreimage(chainId, message), fromHex(message.signature), message.id)
      : verify(key, () => cancelPreimage(chainId, message), fromHex(message.signature));
  return (message, { publicKey }) => {
    const isSigned = verdicts.get(message) ?? check(message, publicKey);
    verdicts.set(message, isSigned);
    return isSigned;
  };
}

/** The SubAccount that signed the message. The signature comes last, since it costs the most. */
export function signerOf(
  { ledger, isSigned }: Trading,
  message: Order | Cancel,
  isInTime: boolean,
  problem?: Reason,
): SubAccount | Reason {
  const account = ledger.subAccount(message.subAccount);
  if (!account) return 'unknown_subaccount';
  if (account.isRevoked) return 'revoked';
  if (!isInTime) return 'expired';
  return problem ?? (isSigned(message, account) ? account : 'signature');
}
