import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { concat, fromHex, type Hex, toHex, utf8 } from '../../src/bytes.ts';
import {
  addressOf,
  CURVES,
  type Curve,
  encodeAddress,
  KEY_KINDS,
  type KeyKind,
} from '../../src/crypto/address.ts';
import { ecdsaOf } from '../../src/crypto/curves.ts';
import { createSigner } from '../../src/crypto/ports.ts';
import { Malformed, wellFormed } from '../../src/errors.ts';
import { writeDurably } from './durable.ts';

/** Format 2 adds `curve`. Only a secp256k1 key is written in it, so older releases still read the others. */
const VERSION = 2;
const KEY_BYTES = 32;
const CIPHER = 'aes-256-gcm';
const SCRYPT = { N: 2 ** 17, r: 8, p: 1, maxmem: 256 << 20 };

const hexOf = (bytes: number): z.ZodString => z.string().regex(new RegExp(`^[0-9a-fA-F]{${2 * bytes}}$`));

const Encrypted = z.object({ salt: hexOf(16), iv: hexOf(12), data: hexOf(KEY_BYTES + 16) });
const KeyFile = z.object({
  version: z.literal([1, VERSION]),
  kind: z.enum(KEY_KINDS),
  curve: z.enum(CURVES).optional(),
  address: z.string(),
  privateKey: hexOf(KEY_BYTES).optional(),
  encrypted: Encrypted.optional(),
});
type Encrypted = z.infer<typeof Encrypted>;
type KeyFile = z.infer<typeof KeyFile>;

/** What a key file shows without its passphrase. */
export interface KeyLabel {
  kind: KeyKind;
  /** It is left out for the kind's usual curve. */
  curve?: Curve | undefined;
  address: string;
  isEncrypted: boolean;
}

export const publicKeyFor = (kind: KeyKind, privateKey: Uint8Array, curve?: Curve): Hex =>
  kind === 'consensus' ? createSigner(privateKey).publicKey : ecdsaOf(curve).publicKeyOf(privateKey);

/** Undefined for bytes that are no key of this kind. */
function addressFor(kind: KeyKind, privateKey: Uint8Array, curve?: Curve): string | undefined {
  if (kind === 'consensus' ? privateKey.length !== KEY_BYTES : !ecdsaOf(curve).isPrivateKey(privateKey))
    return undefined;
  return encodeAddress(kind, addressOf(kind, publicKeyFor(kind, privateKey, curve), curve));
}

/** Normalised, since keyboards differ in how they compose accents. */
const stretch = (passphrase: string, salt: Hex): Uint8Array =>
  scryptSync(passphrase.normalize('NFKC'), fromHex(salt), 32, SCRYPT);

const DOUBTS: [sign: RegExp, doubt: string][] = [
  [/\n./, 'has more than one line'],
  [/\s$/, 'ends in a space or a line end'],
  [/^\s/, 'begins with a space'],
  [/^(["']).*\1$/, 'is in quotes'],
];

/** What a passphrase holds that is seldom meant. It is never trimmed, since a key may have been made with it. */
export function doubtAbout(passphrase: string): string | undefined {
  const doubt = DOUBTS.find(([sign]) => sign.test(passphrase))?.[1];
  return doubt && `${doubt}, which counts as a part of it`;
}

function encrypt(privateKey: Uint8Array, address: string, passphrase: string): Encrypted {
  const [salt, iv] = [toHex(randomBytes(16)), toHex(randomBytes(12))];
  const cipher = createCipheriv(CIPHER, stretch(passphrase, salt), fromHex(iv)).setAAD(utf8(address));
  return { salt, iv, data: toHex(concat(cipher.update(privateKey), cipher.final(), cipher.getAuthTag())) };
}

function decrypt({ salt, iv, data }: Encrypted, address: string, passphrase: string): Uint8Array | undefined {
  const sealed = fromHex(data);
  const decipher = createDecipheriv(CIPHER, stretch(passphrase, salt), fromHex(iv));
  decipher.setAAD(utf8(address)).setAuthTag(sealed.subarray(KEY_BYTES));
  try {
    return concat(decipher.update(sealed.subarray(0, KEY_BYTES)), decipher.final());
  } catch {
    return undefined;
  }
}

/** Only its owner can read the file. It is on the disk when this returns, and never replaces another. */
export function writeKeyFile(
  path: string,
  kind: KeyKind,
  privateKey: Uint8Array,
  passphrase?: string,
  curve?: Curve,
): void {
  const address = addressFor(kind, privateKey, curve);
  wellFormed(address, `that is not a private key of kind ${kind}`);
  const secret =
    passphrase === undefined
      ? { privateKey: toHex(privateKey) }
      : { encrypted: encrypt(privateKey, address, passphrase) };
  const label = curve === 'secp256k1' ? { version: VERSION, kind, curve } : { version: 1, kind };
  const text = `${JSON.stringify({ ...label, address, ...secret }, null, 2)}\n`;
  try {
    writeDurably(path, text, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    throw new Error(`${path} exists, and a key is never overwritten: choose another name`, { cause: error });
  }
}

function parse(path: string): KeyFile {
  const text = readFileSync(path, 'utf8');
  let json: unknown;
  try {
    json = JSON.parse(text.trim());
  } catch {
    // The parser's own message quotes the text, and so the key.
    throw new Malformed(`${path} is not JSON: restore the key file from a backup`);
  }
  const version = z.object({ version: z.number() }).safeParse(json).data?.version ?? VERSION;
  wellFormed(
    version <= VERSION,
    `${path} has key format ${version}, and this program reads ${VERSION}: upgrade it`,
  );
  const { data, error } = KeyFile.safeParse(json);
  wellFormed(
    data,
    `${path} has a bad ${error?.issues[0]?.path.join('.') || 'layout'}: restore it from a backup`,
  );
  return data;
}

export function describeKeyFile(path: string): KeyLabel {
  const { kind, curve, address, encrypted } = parse(path);
  return { kind, curve, address, isEncrypted: encrypted !== undefined };
}

/** Throws Malformed for a damaged file, and for a missing or wrong passphrase. */
export function readKeyFile(path: string, passphrase?: string): { kind: KeyKind; privateKey: Uint8Array } {
  const { kind, curve, address, privateKey: plain, encrypted } = parse(path);
  let privateKey: Uint8Array | undefined = fromHex(plain ?? '');
  if (encrypted) {
    wellFormed(passphrase !== undefined, `${path} is encrypted: give its passphrase`);
    privateKey = decrypt(encrypted, address, passphrase);
    const doubt = doubtAbout(passphrase);
    wellFormed(
      privateKey,
      `the passphrase does not open ${path}: ${doubt ? `it ${doubt}` : "check that it is this key's"}`,
    );
  }
  wellFormed(
    addressFor(kind, privateKey, curve) === address,
    `${path} does not hold the key of its address: restore it from a backup`,
  );
  return { kind, privateKey };
}
