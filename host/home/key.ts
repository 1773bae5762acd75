import type { KeyKind } from '../../src/crypto/address.ts';
import { messageOf } from '../../src/errors.ts';
import { codeOf, UsageError } from '../errors.ts';
import { readKeyFile } from '../keyfile.ts';

/** The private key in a key file that the user named. */
export function readKey(path: string, kinds: readonly KeyKind[]): Uint8Array {
  try {
    const { kind, privateKey } = readKeyFile(path);
    if (kinds.includes(kind)) return privateKey;
    throw new Error(`${path} holds a key of kind ${kind}: use one of kind ${kinds.join(' or ')}`);
  } catch (error) {
    throw new UsageError(
      codeOf(error) === 'ENOENT' ? `the key file ${path} does not exist` : messageOf(error),
    );
  }
}
