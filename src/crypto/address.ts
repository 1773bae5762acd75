import { hash } from 'node:crypto';
import { bech32 } from '@scure/base';
import { LRUCache } from 'lru-cache';
import { fromHex, type Hex, sha256, sha256Hex, toHex, utf8 } from '../bytes.ts';
import { wellFormed } from '../errors.ts';

export const KEY_KINDS = ['account', 'validator', 'subaccount', 'consensus'] as const;
export type KeyKind = (typeof KEY_KINDS)[number];

/** An account's or an operator's key lies on one of these. The first is the default. */
export const CURVES = ['secp256r1', 'secp256k1'] as const;
export type Curve = (typeof CURVES)[number];

export const PREFIXES: Record<KeyKind, string> = {
  account: 'sphx',
  validator: 'sphxvaloper',
  subaccount: 'sphxcopro',
  consensus: 'sphxvalcons',
};

const ADDRESS_BYTES = 20;
const MAX_CACHED_ADDRESSES = 32_768;
const KEY_TYPE_HASH = sha256(utf8('cosmos.crypto.secp256r1.PubKey'));

// Every transfer has two addresses decoded and two encoded, and bech32 costs more than the rest of either.
const encoded = new LRUCache<string, string>({ max: MAX_CACHED_ADDRESSES });
const decoded = new LRUCache<string, { kind: KeyKind; address: Hex }>({ max: MAX_CACHED_ADDRESSES });

/** ADR-028's address cut to 20 bytes; for a secp256k1 key, Bitcoin's; for a consensus key, CometBFT's. */
export function addressOf(kind: KeyKind, publicKey: Hex, curve?: Curve): Hex {
  const key = fromHex(publicKey);
  if (curve === 'secp256k1') return hash('ripemd160', sha256(key));
  return (kind === 'consensus' ? sha256Hex(key) : sha256Hex(KEY_TYPE_HASH, key)).slice(0, 2 * ADDRESS_BYTES);
}

const toBech32 = (prefix: string, bytes: Hex): string =>
  bech32.encode(prefix, bech32.toWords(fromHex(bytes)));

function fromBech32(prefix: string, size: number, text: string): Hex {
  const parts = bech32.decodeUnsafe(text);
  wellFormed(parts, 'not valid bech32');
  wellFormed(text.startsWith(prefix) && parts.prefix === prefix, `does not start with ${prefix}1`);
  const bytes = bech32.fromWordsUnsafe(parts.words);
  wellFormed(bytes && bytes.length === size, `does not hold ${size} bytes`);
  return toHex(bytes);
}

export function encodeAddress(kind: KeyKind, address: Hex): string {
  const key = kind + address;
  let text = encoded.get(key);
  if (text === undefined) {
    text = toBech32(PREFIXES[kind], address);
    encoded.set(key, text);
  }
  return text;
}

/** Throws Malformed unless the text is lower-case bech32 with this kind's prefix. */
export function decodeAddress(kind: KeyKind, text: string): Hex {
  const known = decoded.get(text);
  if (known?.kind === kind) return known.address;
  const address = fromBech32(PREFIXES[kind], ADDRESS_BYTES, text);
  decoded.set(text, { kind, address });
  return address;
}

export const encodePublicKey = (kind: KeyKind, publicKey: Hex): string =>
  toBech32(`${PREFIXES[kind]}pub`, publicKey);

/** Throws Malformed. */
export const decodePublicKey = (kind: KeyKind, text: string): Hex =>
  fromBech32(`${PREFIXES[kind]}pub`, kind === 'consensus' ? 32 : 33, text);
