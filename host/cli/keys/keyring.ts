import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import {
  addressOf,
  type Curve,
  encodeAddress,
  encodePublicKey,
  KEY_KINDS,
  type KeyKind,
} from '../../../src/crypto/address.ts';
import { keyFromMnemonic, MNEMONIC_ENTROPY_BYTES, newMnemonic } from '../../../src/crypto/mnemonic.ts';
import { Malformed } from '../../../src/errors.ts';
import { makeDirectory } from '../../files/durable.ts';
import { UsageError } from '../../files/errors.ts';
import { findKey, isKeyName, keyNames, keyPath, readKeyLabel } from '../../files/key.ts';
import { type KeyLabel, publicKeyFor, writeKeyFile } from '../../files/keyfile.ts';
import { aligned, type JsonOptions, type KeyOptions, print, report } from '../options.ts';
import { newPassphrase, readMnemonic, unlockKey } from '../secrets.ts';

const NODE_KEY = 'node';
const RESERVED_NAMES = [NODE_KEY, 'consensus'];

interface MakeOptions extends KeyOptions, JsonOptions {
  kind: KeyKind;
  curve?: Curve;
  index?: number;
  encrypt?: boolean;
}

interface ShowOptions extends KeyOptions, JsonOptions {
  address?: boolean;
  publicKey?: boolean;
  peerId?: boolean;
}

type View = Record<string, string>;

async function viewOf(
  name: string,
  { kind, curve }: Pick<KeyLabel, 'kind' | 'curve'>,
  privateKey: Uint8Array,
): Promise<View> {
  const publicKey = publicKeyFor(kind, privateKey, curve);
  const address = addressOf(kind, publicKey, curve);
  return {
    name,
    kind,
    ...(curve === 'secp256k1' && { curve }),
    address: encodeAddress(kind, address),
    // An operator's fees arrive in the account of the same key.
    ...(kind === 'validator' && { account: encodeAddress('account', address) }),
    public_key: encodePublicKey(kind, publicKey),
    ...(name === NODE_KEY && {
      peer_id: await (await import('../../../net/identity.ts')).peerIdOf(privateKey),
    }),
  };
}

const linesOf = (view: View): string[] =>
  aligned(Object.entries(view).map(([field, value]) => [field.replace('_', ' '), value]));

/** Before any question is asked, so that nobody types a mnemonic in vain. */
function checkCanMake(name: string, { home, kind, curve }: MakeOptions): void {
  if (kind === 'consensus' ? curve : kind === 'subaccount' && curve === 'secp256k1')
    throw new UsageError(`a ${kind} key has only one curve: leave out --curve`);
  if (!isKeyName(name)) throw new UsageError('a key\'s name must be 1 to 64 letters, digits, "_" or "-"');
  if (existsSync(keyPath(home, name)))
    throw new UsageError(
      `${keyPath(home, name)} exists, and a key is never overwritten: choose another name`,
    );
  if (RESERVED_NAMES.includes(name) && kind !== 'consensus')
    throw new UsageError(`the name ${name} is kept for the key that "leveret init" makes: choose another`);
}

async function store(name: string, privateKey: Uint8Array, options: MakeOptions): Promise<View> {
  const passphrase = await newPassphrase(options);
  const path = keyPath(options.home, name);
  makeDirectory(dirname(path), 0o700);
  writeKeyFile(path, options.kind, privateKey, passphrase, options.curve);
  return viewOf(name, options, privateKey);
}

export async function addKey(name: string, options: MakeOptions): Promise<void> {
  const { kind, index, curve } = options;
  checkCanMake(name, options);
  if (kind === 'consensus') {
    if (index !== undefined) throw new UsageError('a consensus key has no mnemonic: leave out --index');
    const view = await store(name, randomBytes(32), options);
    return report(options, view, linesOf(view));
  }
  const mnemonic = newMnemonic(randomBytes(MNEMONIC_ENTROPY_BYTES));
  const view = await store(name, keyFromMnemonic(kind, mnemonic, { index }, curve), options);
  const advice = 'Write these words down. They are shown only once, and whoever has them has the key.';
  report(options, { ...view, mnemonic }, [...linesOf(view), '', advice, '', mnemonic]);
}

export async function recoverKey(name: string, options: MakeOptions): Promise<void> {
  const { kind, index, curve } = options;
  if (kind === 'consensus')
    throw new UsageError('a consensus key has no mnemonic: restore its file from a backup');
  checkCanMake(name, options);
  const privateKey = await readMnemonic()
    .then((mnemonic) => keyFromMnemonic(kind, mnemonic, { index }, curve))
    .catch((error: unknown) => {
      throw error instanceof Malformed ? new UsageError(error.message) : error;
    });
  const view = await store(name, privateKey, options);
  report(options, view, linesOf(view));
}

export function listKeys(options: KeyOptions & JsonOptions): void {
  const keys = keyNames(options.home).map((name) => {
    const { kind, curve, address, isEncrypted } = readKeyLabel(keyPath(options.home, name));
    return { name, kind, ...(curve && { curve }), address, encrypted: isEncrypted };
  });
  const rows = keys.map((key) => [
    key.name,
    key.kind,
    key.address,
    [key.curve, key.encrypted && 'encrypted'].filter(Boolean).join(', '),
  ]);
  report(options, { keys }, keys.length > 0 ? aligned(rows) : [`${options.home} has no keys`]);
}

export async function showKey(key: string, options: ShowOptions): Promise<void> {
  const path = findKey(options.home, key);
  const label = readKeyLabel(path);
  if (options.address) return print(label.address);
  const view = await viewOf(basename(path, '.json'), label, await unlockKey(key, KEY_KINDS, options));
  if (!options.publicKey && !options.peerId) return report(options, view, linesOf(view));
  const value = options.publicKey ? view.public_key : view.peer_id;
  if (!value) throw new UsageError(`only the key named ${NODE_KEY} has a peer id`);
  print(value);
}
