import { randomBytes } from 'node:crypto';
import { asBuffer, type Hex, sha256Hex } from '../../../src/bytes.ts';
import { addressOf, type Curve } from '../../../src/crypto/address.ts';
import { ecdsaOf } from '../../../src/crypto/curves.ts';
import { sendMessage, signTx } from '../../../src/tx/build.ts';

const AMOUNT = 1000n;

export interface Sender {
  publicKey: Hex;
  curve: Curve | undefined;
  address: Hex;
  sign(message: Uint8Array): Uint8Array;
  /** The next one to sign. */
  nonce: number;
}

export interface Transfer {
  id: Hex;
  /** Its sender's place in the list. */
  sender: number;
  base64: string;
}

export function newSender(curve?: Curve): Sender {
  const { fastSigner, isPrivateKey, publicKeyOf } = ecdsaOf(curve);
  const key = randomBytes(32);
  if (!isPrivateKey(key)) return newSender(curve);
  const publicKey = publicKeyOf(key);
  return {
    publicKey,
    curve,
    address: addressOf('account', publicKey, curve),
    sign: fastSigner(key),
    nonce: 0,
  };
}

/** The senders take turns, and so do the recipients. By default each sender pays the next. */
export function signTransfers(
  chainId: string,
  senders: readonly Sender[],
  count: number,
  recipients: readonly Hex[] = senders.map(({ address }) => address),
): Transfer[] {
  return Array.from({ length: count }, (_, i) => {
    const place = i % senders.length;
    const sender = senders[place] as Sender;
    const message = sendMessage(sender.address, recipients[(i + 1) % recipients.length] as Hex, AMOUNT);
    const raw = signTx({ ...sender, nonce: sender.nonce++, chainId, messages: [message] });
    return { id: sha256Hex(raw), sender: place, base64: asBuffer(raw).toString('base64') };
  });
}
