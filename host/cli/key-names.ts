// Wherever a command takes an address or a public key, it also takes the name or the path of a key.
import type { Command } from 'commander';
import type { Hex } from '../../src/bytes.ts';
import { decodeAddress, type KeyKind } from '../../src/crypto/address.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { UsageError } from '../files/errors.ts';
import { argument, type KeyOptions } from './options.ts';
import { parseAccount, parseConsensusKey, parseOperator, parseSubAccount } from './values.ts';

/** Of this chain or another, whole or not. */
const ADDRESS_LIKE = /^(sphx[a-z]*1|0x|[a-z]+1[a-z\d]{30})/i;
const ACCOUNT_KINDS: readonly KeyKind[] = ['account', 'validator'];

/** Stands in for a value until the home is known. */
class KeyName {
  readonly text: string;
  readonly kinds: readonly KeyKind[];

  constructor(text: string, kinds: readonly KeyKind[]) {
    this.text = text;
    this.kinds = kinds;
  }
}

/** A consensus key stands for its public key, and any other for its address. */
async function lookUp({ text, kinds }: KeyName, options: KeyOptions): Promise<Hex> {
  const { findKey, readKeyLabel } = await import('../files/key.ts');
  const { kind, address } = readKeyLabel(findKey(options.home, text));
  if (!kinds.includes(kind))
    throw new UsageError(`${text} is a key of kind ${kind}: use one of kind ${kinds.join(' or ')}`);
  if (kind !== 'consensus') return decodeAddress(kind, address);
  const [{ unlockKey }, { publicKeyFor }] = await Promise.all([
    import('./secrets.ts'),
    import('../files/keyfile.ts'),
  ]);
  return publicKeyFor(kind, await unlockKey(text, kinds, options));
}

const orKey =
  (parse: (text: string) => Hex, kinds: readonly KeyKind[]) =>
  (text: string): Hex | KeyName => {
    const value = attempt(() => parse(text));
    if (!(value instanceof Malformed)) return value;
    if (ADDRESS_LIKE.test(text) || !/^\S+$|[/\\]/.test(text)) throw value;
    return new KeyName(text, kinds);
  };

// Commander's parsers, for commands under `withKeyNames`.
export const accountArgument = argument(orKey(parseAccount, ACCOUNT_KINDS));
export const operatorArgument = argument(orKey(parseOperator, ACCOUNT_KINDS));
export const subAccountArgument = argument(orKey(parseSubAccount, ['subaccount']));
export const consensusKeyArgument = argument(orKey(parseConsensusKey, ['consensus']));

/** For an account that is named inside other text. */
export async function accountIn(text: string, options: KeyOptions): Promise<Hex> {
  const value = attempt(() => orKey(parseAccount, ACCOUNT_KINDS)(text));
  if (value instanceof Malformed) throw new UsageError(`'${text}' ${value.message}`);
  return value instanceof KeyName ? lookUp(value, options) : value;
}

/** Looks up the keys that a subcommand's arguments and options name, before it runs. */
export const withKeyNames = (parent: Command): Command =>
  parent.hook('preAction', async (_, command) => {
    const options = command.opts<KeyOptions>();
    for (const [i, value] of command.processedArgs.entries())
      if (value instanceof KeyName) command.processedArgs[i] = await lookUp(value, options);
    for (const [name, value] of Object.entries<unknown>(command.opts()))
      if (value instanceof KeyName) command.setOptionValue(name, await lookUp(value, options));
  });
