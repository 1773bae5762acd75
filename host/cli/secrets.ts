// What is asked on the terminal. No flag takes a passphrase or a mnemonic, since other users can read a command line.
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { KeyKind } from '../../src/crypto/address.ts';
import { wellFormed } from '../../src/errors.ts';
import { UsageError } from '../files/errors.ts';
import { findKey, readKey, readKeyLabel } from '../files/key.ts';
import { doubtAbout } from '../files/keyfile.ts';
import { mnemonicIn } from '../files/mnemonic-text.ts';
import { decodeText, readUserFile } from '../files/text.ts';
import { warn } from '../files/warn.ts';
import type { KeyOptions } from './options.ts';

const MIN_PASSPHRASE_CHARS = 8;

/** Asks on the terminal, and shows the answer only on `echo`. */
async function prompt(question: string, echo?: Writable): Promise<string> {
  const output = echo ?? new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  if (echo) {
    lines.setPrompt(question);
    lines.prompt();
  } else process.stderr.write(question);
  try {
    return await new Promise((resolve, reject) => {
      // Ctrl-C and Ctrl-D both close it.
      lines.once('line', resolve).once('close', () => reject(new Error('cancelled')));
    });
  } finally {
    lines.close();
    if (!echo) process.stderr.write('\n');
  }
}

/** Without a terminal nobody can answer, and the answer is yes. */
export async function confirm(question: string): Promise<boolean> {
  return (
    !process.stdin.isTTY || /^y(es)?$/i.test((await prompt(`${question} [y/N] `, process.stderr)).trim())
  );
}

function passphraseIn(text: string): string {
  const passphrase = text.replace(/\n+$/, '');
  wellFormed(passphrase, 'it is empty: write the passphrase in it');
  return passphrase;
}

function storedPassphrase({ passphraseFile }: KeyOptions): string | undefined {
  if (passphraseFile !== undefined) return readUserFile(passphraseFile, passphraseIn);
  return process.env.LEVERET_PASSPHRASE || undefined;
}

function askPassphrase(question: string, need: string): Promise<string> {
  if (process.stdin.isTTY) return prompt(question);
  throw new UsageError(`${need}: use --passphrase-file, set LEVERET_PASSPHRASE, or run this on a terminal`);
}

/** Undefined for a key file that is not encrypted. */
export async function passphraseOf(path: string, options: KeyOptions): Promise<string | undefined> {
  if (!readKeyLabel(path).isEncrypted) return undefined;
  return storedPassphrase(options) ?? askPassphrase(`Passphrase of ${path}: `, `${path} is encrypted`);
}

/** Undefined unless the user wants the new key encrypted. */
export async function newPassphrase(
  options: KeyOptions & { encrypt?: boolean },
): Promise<string | undefined> {
  if (!options.encrypt) return undefined;
  const stored = storedPassphrase(options);
  const passphrase = stored ?? (await askPassphrase('New passphrase: ', '--encrypt needs a passphrase'));
  if ([...passphrase].length < MIN_PASSPHRASE_CHARS)
    throw new UsageError(`a passphrase must have at least ${MIN_PASSPHRASE_CHARS} characters`);
  if (stored === undefined && (await prompt('The same again: ')) !== passphrase)
    throw new UsageError('the two passphrases differ: try again');
  const doubt = doubtAbout(passphrase);
  if (doubt) warn(`the new passphrase ${doubt}`);
  return passphrase;
}

/** The private key that the user gave by name or path. */
export async function unlockKey(
  nameOrPath: string,
  kinds: readonly KeyKind[],
  options: KeyOptions,
): Promise<Uint8Array> {
  const path = findKey(options.home, nameOrPath);
  return readKey(path, kinds, await passphraseOf(path, options));
}

/** From the terminal, or all of standard input. */
export async function readMnemonic(): Promise<string> {
  const text = process.stdin.isTTY
    ? await prompt('Mnemonic, on one line: ')
    : decodeText(await buffer(process.stdin));
  return mnemonicIn(text);
}
