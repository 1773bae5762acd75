import { type Command, Option } from 'commander';
import { CURVES, KEY_KINDS } from '../../src/crypto/address.ts';
import { choosing, homeOption, jsonOption, lazily, passphraseOption, wholeNumber } from './options.ts';

const load = (): Promise<typeof import('./keys/keyring.ts')> => import('./keys/keyring.ts');

const making = (command: Command): Command =>
  command
    .argument('<name>', 'the key is kept as keys/<name>.json in the home')
    .addOption(choosing(new Option('--kind <kind>', 'what the key is for'), KEY_KINDS).default('account'))
    .addOption(
      choosing(new Option('--curve <curve>', 'secp256r1 by default; Cosmos wallets use secp256k1'), CURVES),
    )
    .option('--index <number>', "which of the mnemonic's keys to take", wholeNumber(0, 2 ** 31 - 1))
    .option('--encrypt', 'protect the file with a passphrase')
    .addOption(passphraseOption())
    .addOption(homeOption())
    .addOption(jsonOption());

const only = (flag: string, what: string): Option =>
  new Option(flag, `print only ${what}`).conflicts(
    ['address', 'publicKey', 'peerId', 'json'].filter((name) => name !== new Option(flag).attributeName()),
  );

export function addKeys(program: Command): void {
  const keys = program.command('keys').description('make, recover and show the keys of a home');
  making(keys.command('add'))
    .description('make a key, and print the mnemonic that recovers it')
    .action(lazily(load, 'addKey'));
  making(keys.command('recover'))
    .description('make a key from a mnemonic, which is read from the terminal or standard input')
    .action(lazily(load, 'recoverKey'));
  keys
    .command('list')
    .description('list the keys, with their kinds and addresses')
    .addOption(homeOption())
    .addOption(jsonOption())
    .action(lazily(load, 'listKeys'));
  keys
    .command('show')
    .description('show what is public about a key')
    .argument('<key>', 'its name, or the path of its file')
    .addOption(only('--address', 'the address'))
    .addOption(only('--public-key', 'the public key'))
    .addOption(only('--peer-id', 'the peer id of the key named node'))
    .addOption(passphraseOption())
    .addOption(homeOption())
    .addOption(jsonOption())
    .action(lazily(load, 'showKey'));
}
