// init, keys and genesis, in this process. test/hosts runs them as an operator does.

import { execSync } from 'node:child_process';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Command } from 'commander';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { addDevnet } from '../../../host/cli/devnet.ts';
import { addGenesis } from '../../../host/cli/genesis.ts';
import { addInit } from '../../../host/cli/init.ts';
import { addKeys } from '../../../host/cli/keys.ts';
import { addSim } from '../../../host/cli/sim.ts';
import { unlockHome } from '../../../host/cli/unlock-home.ts';
import { Secp256r1Wallet } from '../../../host/client/wallet.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { hashGenesis, PROTOCOL_VERSION } from '../../../src/chain/genesis.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { readConfig, readGenesis } from '../../support/standard.ts';
import { alice, scratchDir } from '../fixtures.ts';

let home: string;

const typeIn = (bytes: Uint8Array) =>
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([bytes]));

beforeEach(() => {
  home = join(scratchDir(), 'home');
  vi.stubEnv('LEVERET_HOME', home);
  typeIn(Buffer.of());
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

async function cli(...args: string[]) {
  const program = new Command().exitOverride().configureOutput({ writeErr() {} });
  for (const add of [addInit, addKeys, addGenesis, addDevnet, addSim]) add(program);
  const write = vi.spyOn(process.stdout, 'write').mockClear().mockReturnValue(true);
  await program.parseAsync(args, { from: 'user' });
  return write.mock.calls
    .map(([text]) => text)
    .join('')
    .trim();
}

const json = async (...args: string[]) => JSON.parse(await cli(...args, '--json'));
const textOf = (part: Parameters<typeof pathIn>[1]) => readFileSync(pathIn(home, part), 'utf8');

async function found() {
  const { consensus_key } = await json('init');
  const { address } = await json('keys', 'add', 'operator', '--kind', 'validator');
  await cli('genesis', 'new', 'test-1', '--time', '2100-01-31T13:00:00+01:00', '--authority', address);
  await cli('genesis', 'add-validator', 'Zoë', consensus_key, address, '--weight', '10');
  return { key: consensus_key, operator: address };
}

test('init writes its flags but no variable, and never runs twice', async () => {
  vi.stubEnv('LEVERET_LOG_LEVEL', 'debug');
  const { peer } = await json('init', '--moniker', 'one', '--p2p.announce', 'one.example:7');
  expect(peer).toBe(`${await cli('keys', 'show', 'node', '--peer-id')}@one.example:7`);
  expect(readConfig(home)).toMatchObject({ moniker: 'one', log: { level: 'info' } });
  expect(statSync(pathIn(home, 'keys')).mode & 0o777).toBe(0o700);
  expect(existsSync(pathIn(home, 'journal'))).toBe(true);
  await expect(cli('init')).rejects.toThrow('is a home already');
  await expect(unlockHome({ home })).rejects.toThrow('leveret genesis new');
});

test('a bad flag leaves no half-made home', async () => {
  await expect(cli('init', '--rpc.listen', '80')).rejects.toThrow('--rpc.listen');
  await expect(cli('init', '--encrypt')).rejects.toThrow('--encrypt needs a passphrase');
  await expect(cli('init', '--new-journal')).rejects.toThrow('has no config.toml');
  expect(existsSync(home)).toBe(false);
});

test('init keeps a restored consensus key, and gives it no journal', async () => {
  const { consensus_key } = await json('init');
  const other = join(scratchDir(), 'other');
  mkdirSync(pathIn(other, 'keys'), { recursive: true });
  copyFileSync(pathIn(home, 'consensusKey'), pathIn(other, 'consensusKey'));
  expect(await cli('init', '--home', other)).toMatch(new RegExp(`${consensus_key}.*no journal`, 's'));
  expect(existsSync(pathIn(other, 'journal'))).toBe(false);
  await cli('init', '--home', other, '--new-journal');
  await expect(cli('init', '--home', other, '--new-journal')).rejects.toThrow('has its journal');
});

test.each([
  ['account', 'sphx1'],
  ['validator', 'sphxvaloper1'],
  ['subaccount', 'sphxcopro1'],
])('a key of kind %s comes back from its mnemonic, however that was kept', async (kind, prefix) => {
  const { mnemonic, address } = await json('keys', 'add', 'first', '--kind', kind, '--index', '3');
  expect(address.startsWith(prefix)).toBe(true);
  const list = mnemonic.split(' ').map((word, i) => `${i + 1}. ${word.toUpperCase()}`);
  typeIn(Buffer.from(`\ufeff${list.join('\r\n')}`, 'utf16le'));
  expect((await json('keys', 'recover', 'second', '--kind', kind, '--index', '3')).address).toBe(address);
  typeIn(Buffer.from(mnemonic.replaceAll(' ', ',\u00a0')));
  expect((await json('keys', 'recover', 'third', '--kind', kind)).address).not.toBe(address);
});

test('an account key is the one that the wallet derives', async () => {
  const { mnemonic, address } = await json('keys', 'add', 'mine');
  expect(await Secp256r1Wallet.fromMnemonic(mnemonic).getAccounts()).toMatchObject([{ address }]);
});

test('keys refuses bad names and mnemonics, and overwrites nothing', async () => {
  const made = await json('keys', 'add', 'spare', '--kind', 'consensus');
  expect(made).not.toHaveProperty('mnemonic');
  await expect(cli('keys', 'add', 'spare')).rejects.toThrow('never overwritten');
  await expect(cli('keys', 'add', '../up')).rejects.toThrow('name must be');
  await expect(cli('keys', 'add', 'consensus')).rejects.toThrow('is kept for');
  await expect(cli('keys', 'recover', 'x', '--kind', 'consensus')).rejects.toThrow('has no mnemonic');
  await expect(cli('keys', 'show', 'spore')).rejects.toThrow('has no key named spore');
  await expect(cli('keys', 'show', 'spare', '--peer-id')).rejects.toThrow('only the key named node');
  typeIn(Buffer.from('zoo '.repeat(12)));
  await expect(cli('keys', 'recover', 'x')).rejects.toThrow('checksum');
  expect(await json('keys', 'list')).toEqual({
    keys: [{ name: 'spare', kind: 'consensus', address: made.address, encrypted: false }],
  });
});

test('an encrypted consensus key opens by a file or a variable, and not without', async () => {
  const passphraseFile = join(scratchDir(), 'passphrase');
  writeFileSync(passphraseFile, 'short\n');
  await expect(cli('init', '--encrypt', '--passphrase-file', passphraseFile)).rejects.toThrow('at least 8');
  writeFileSync(passphraseFile, '\ufeffcorrect horse\r\n');
  const { consensus_key } = await json('init', '--encrypt', '--passphrase-file', passphraseFile);
  expect(textOf('consensusKey')).not.toContain('privateKey');
  const { address } = await json('keys', 'add', 'operator', '--kind', 'validator');
  await cli('genesis', 'new', 'test-1');
  await cli('genesis', 'add-validator', 'one', consensus_key, address, '--weight', '1');
  expect((await json('genesis', 'check')).this_node).toBe('one');
  await expect(unlockHome({ home })).rejects.toThrow('is encrypted: use --passphrase-file');
  vi.stubEnv('LEVERET_PASSPHRASE', 'correct horse');
  expect((await unlockHome({ home })).keys.consensus).toHaveLength(32);
});

test('a key file that others can read is refused', async () => {
  await found();
  chmodSync(pathIn(home, 'consensusKey'), 0o640);
  await expect(unlockHome({ home })).rejects.toThrow(`chmod 600 ${pathIn(home, 'consensusKey')}`);
});

test('the ceremony builds a genesis, and check says what is unwise in it', async () => {
  const { operator } = await found();
  expect((await json('genesis', 'check')).warnings).toHaveLength(3);
  const pasted = ` ${operator.slice(0, 20)}\u200b\n${operator.slice(20)}`.toUpperCase();
  await cli('genesis', 'add-account', pasted, '1.5sphx');
  expect(await json('genesis', 'check')).toEqual({
    hash: hashGenesis(readGenesis(home)),
    chain_id: 'test-1',
    protocol: PROTOCOL_VERSION,
    genesis_time: '2100-01-31T12:00:00.000Z',
    validators: [{ name: 'Zoë', weight: '10' }],
    supply: '1500000',
    authority: (await json('keys', 'show', 'operator')).account,
    this_node: 'Zoë',
    warnings: ['the chain stops whenever Zoë is down'],
  });
});

test('a refused step leaves the genesis as it was', async () => {
  await expect(cli('genesis', 'new', 'no spaces')).rejects.toThrow('chain_id must be');
  await expect(cli('genesis', 'new', 'a', '--time', '2100-01-31T12:00:00')).rejects.toThrow('with its zone');
  const { key, operator } = await found();
  const before = textOf('genesis');
  const addAgain = (...args: string[]) => cli('genesis', 'add-validator', 'other', ...args);
  await expect(addAgain(key, operator, '--weight', '1')).rejects.toThrow('consensus_key repeats');
  await expect(addAgain(operator, key, '--weight', '1')).rejects.toThrow('must be a consensus public key');
  await expect(addAgain(key, operator, '--weight', '0')).rejects.toThrow('from 1 to');
  await expect(cli('genesis', 'new', 'again')).rejects.toThrow('exists');
  mkdirSync(pathIn(home, 'data'));
  await expect(cli('genesis', 'add-account', operator, '1sphx')).rejects.toThrow('has run a chain');
  expect(textOf('genesis')).toBe(before);
});

test('a passphrase file that is empty, or has more than the passphrase, is refused for that', async () => {
  const passphraseFile = join(scratchDir(), 'passphrase');
  const show = (text: string) => {
    writeFileSync(passphraseFile, text);
    return cli('keys', 'show', 'safe', '--passphrase-file', passphraseFile);
  };
  vi.stubEnv('LEVERET_PASSPHRASE', 'correct horse');
  await cli('keys', 'add', 'safe', '--encrypt');
  await expect(show('\n')).rejects.toThrow(`${passphraseFile}: it is empty`);
  await expect(show('correct horse \n')).rejects.toThrow('it ends in a space');
  expect(await show('correct horse\n')).toContain('sphx1');
});

test('from an empty directory to a home that starts, by doing what each refusal says', async () => {
  const refusal = (work: Promise<unknown>) =>
    work.then(
      () => 'no refusal',
      ({ message }) => message,
    );
  home = join(scratchDir(), "Zoë's node");
  /** Pastes the command that the refusal quotes into a shell, where the default home is another. */
  const follow = async (work: Promise<unknown>) => {
    const [, command] = /"leveret ([^"]+)"/.exec(await refusal(work));
    const words = execSync(`printf '%s\\n' ${command.replace('CHAIN-ID', 'test-2')}`, { encoding: 'utf8' });
    vi.stubEnv('LEVERET_HOME', scratchDir());
    return cli(...words.trim().split('\n')).finally(() => vi.stubEnv('LEVERET_HOME', home));
  };
  await follow(unlockHome({ home }));
  await follow(unlockHome({ home }));
  expect(await refusal(cli('genesis', 'new', 'test-2'))).toContain('remove it to begin again');
  rmSync(pathIn(home, 'genesis'));
  await follow(cli('genesis', 'add-account', encodeAddress('account', alice.address), '1sphx'));
  expect(await refusal(unlockHome({ home }))).toContain('validators must list');
  expect(await refusal(cli('keys', 'add', 'me', '--kind', 'consensus', '--index', '1'))).toContain(
    'leave out --index',
  );
  await cli('keys', 'add', 'me', '--kind', 'consensus');
  const addValidator = (operator: string) =>
    cli('genesis', 'add-validator', 'one', 'consensus', operator, '--weight', '1');
  expect(await follow(addValidator('operator'))).toContain('me ');
  expect(await refusal(addValidator('me'))).toContain('use one of kind account or validator');
  await cli('keys', 'add', 'operator', '--kind', 'VALIDATOR');
  await addValidator('operator');
  chmodSync(pathIn(home, 'consensusKey'), 0o644);
  const [, chmod] = /run "(chmod .*)"/.exec(await refusal(unlockHome({ home })));
  execSync(chmod);
  vi.stubEnv('LEVERET_P2P_SEEDS', `${await cli('keys', 'show', 'node', '--peer-id')}@127.0.0.1:1`);
  vi.stubEnv('LEVERET_P2P_DISCOVER', 'false');
  expect(await refusal(unlockHome({ home }))).toContain('turn that on');
  vi.stubEnv('LEVERET_P2P_DISCOVER', 'true');
  expect((await unlockHome({ home })).genesis.chainId).toBe('test-2');
  expect((await json('genesis', 'check')).this_node).toBe('one');
});

test('a kept consensus key is not encrypted, and init works without the flag as it says', async () => {
  await cli('keys', 'add', 'consensus', '--kind', 'consensus');
  await expect(cli('init', '--encrypt')).rejects.toThrow('leave out --encrypt');
  await cli('init');
  await cli('keys', 'add', 'boss');
  await cli('genesis', 'new', 'test-1', '--authority', 'boss', '--preset', 'Devnet', '--time', '1h30m');
  expect(textOf('genesis')).toContain(await cli('keys', 'show', 'boss', '--address'));
});

test('devnet and sim work once their advice is taken', async () => {
  vi.spyOn(process, 'exit').mockReturnValue(undefined);
  // The command would listen for this process's signals.
  vi.spyOn(process, 'on').mockReturnThis();
  const dir = scratchDir();
  const devnet = (...flags: string[]) => cli('devnet', '--init-only', '--dir', dir, ...flags);
  mkdirSync(join(dir, 'accounts'));
  await expect(devnet('--validators', '1')).rejects.toThrow(
    'accounts exists without a devnet.json: remove it',
  );
  rmSync(join(dir, 'accounts'), { recursive: true });
  expect(await devnet('--validators', '1')).toContain('Created');
  await expect(devnet('--validators', '2')).rejects.toThrow('leave the flag out');
  expect(await devnet()).toContain('Kept');

  const file = join(dir, 'mine.toml');
  const sim = (...flags: string[]) => cli('sim', file, '--trace', join(dir, 'trace'), ...flags);
  writeFileSync(file, 'layers = 1');
  await expect(sim('--runs', '2')).rejects.toThrow('leave out --runs, and choose it with --seed');
  await expect(sim('--seed', '2', '--validators', '1')).rejects.toThrow('change its weights');
  writeFileSync(file, 'layers = 1\nweights = [1]');
  expect(await sim('--seed', '2')).toContain('no violations');
});
