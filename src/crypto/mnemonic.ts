import { entropyToMnemonic, mnemonicToSeedSync, validateMnemonic } from '@scure/bip39';
import { wordlist } from '@scure/bip39/wordlists/english.js';
import { invariant, wellFormed } from '../errors.ts';
import type { Curve, KeyKind } from './address.ts';
import { derivePath, HARDENED } from './slip10.ts';

export const MNEMONIC_ENTROPY_BYTES = 32;
const WORD_COUNTS = [12, 15, 18, 21, 24];

/** A consensus key is random: one that could be recovered twice would sign twice. */
export type DerivedKind = Exclude<KeyKind, 'consensus'>;

export interface Derivation {
  index?: number;
  /** BIP-39's, not a key file's. */
  passphrase?: string;
}

/** 24 English words. */
export function newMnemonic(entropy: Uint8Array): string {
  invariant(entropy.length === MNEMONIC_ENTROPY_BYTES, 'a new mnemonic takes 32 random bytes');
  return entropyToMnemonic(entropy, wordlist);
}

/** Forgives case and spacing. A refusal never quotes a word, as it may end up in a log. */
function normalise(mnemonic: string): string {
  const words = mnemonic.normalize('NFKD').toLowerCase().match(/\S+/g) ?? [];
  wellFormed(
    WORD_COUNTS.includes(words.length),
    `a mnemonic has 12, 15, 18, 21 or 24 words, not ${words.length}`,
  );
  const unknown = words.findIndex((word) => !wordlist.includes(word));
  wellFormed(unknown < 0, `word ${unknown + 1} of the mnemonic is not in the English BIP-39 list`);
  const text = words.join(' ');
  wellFormed(
    validateMnemonic(text, wordlist),
    'the mnemonic fails its checksum: check the words and their order',
  );
  return text;
}

/** Subaccount keys are hardened throughout, so one that leaks tells nothing of the others. */
const pathOf = (kind: DerivedKind, index: number): number[] =>
  kind === 'subaccount'
    ? [44, 118, 1, 0, index].map((step) => step + HARDENED)
    : [44 + HARDENED, 118 + HARDENED, HARDENED, 0, index];

/** The private key. Throws Malformed. */
export function keyFromMnemonic(
  kind: DerivedKind,
  mnemonic: string,
  { index = 0, passphrase = '' }: Derivation = {},
  curve?: Curve,
): Uint8Array {
  wellFormed(Number.isInteger(index) && index >= 0 && index < HARDENED, 'the index must be 0 to 2^31-1');
  return derivePath(mnemonicToSeedSync(normalise(mnemonic), passphrase), pathOf(kind, index), curve)
    .privateKey;
}
