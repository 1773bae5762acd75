// The commands that talk to a node, in this process, against the RPC of a simulated one.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { DirectSecp256k1HdWallet } from '@cosmjs/proto-signing';
import { Command } from 'commander';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { addKeys } from '../../../host/cli/keys.ts';
import { addModuleCommands } from '../../../host/cli/modules.ts';
import { addQuery } from '../../../host/cli/query.ts';
import { addStatus } from '../../../host/cli/status.ts';
import { addTx } from '../../../host/cli/tx.ts';
import { keyPath } from '../../../host/files/key.ts';
import { writeKeyFile } from '../../../host/files/keyfile.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { startNetwork } from '../../support/network.ts';
import { app } from '../../support/standard.ts';
import { scratchDir } from '../fixtures.ts';
import { lowerLimit, serve } from '../rpc/served.ts';

afterEach(() => void vi.restoreAllMocks());

function newProgram() {
  const program = new Command().exitOverride().configureOutput({ writeErr() {} });
  for (const add of [addKeys, addStatus, addTx, addQuery]) add(program);
  addModuleCommands(app, ...program.commands.slice(-2));
  return program;
}

/** A chain, and a home that names its first node and holds the keys `boss` (the authority) and `fees`. */
async function chainAndHome(weights: bigint[], protocol = 1) {
  const amend = (genesis, [{ address }]) => ({ ...genesis, authority: address });
  const net = await startNetwork({ weights, protocol, realCrypto: true, amend });
  const rpc = await serve(net);
  onTestFinished(rpc.close);
  const home = scratchDir();
  writeFileSync(join(home, 'config.toml'), `[rpc]\nlisten = "0.0.0.0:${rpc.port}"`);
  mkdirSync(join(home, 'keys'));
  writeKeyFile(keyPath(home, 'boss'), 'account', net.accounts[0].privateKey);
  writeKeyFile(keyPath(home, 'fees'), 'validator', net.accounts[1].privateKey);

  /** Virtual time moves only while a tx is in the mempool. */
  async function cli(...args: string[]) {
    const [out, err] = [process.stdout, process.stderr].map((stream) =>
      vi.spyOn(stream, 'write').mockClear().mockReturnValue(true),
    );
    let ending: { error?: string } | undefined;
    newProgram()
      .parseAsync([...args, '--home', home], { from: 'user' })
      .then(
        () => (ending = {}),
        (error) => (ending = { error: error.message }),
      );
    while (!ending) {
      await new Promise((resolve) => setTimeout(resolve, 5));
      await net.clock.advance(net.node().mempool.stats().size > 0 ? 100 : 1);
    }
    const [stdout, stderr] = [out, err].map(({ mock }) => mock.calls.map(([text]) => text).join(''));
    return { stdout, stderr, ...ending };
  }
  return { net, cli, rpc, home };
}

test('every command that takes --node takes --home', () => {
  const commands = newProgram().commands.flatMap((top) => [top, ...top.commands]);
  const having = (flag) => commands.filter(({ options }) => options.some(({ long }) => long === flag));
  expect(having('--node').length).toBeGreaterThan(20);
  expect(having('--home')).toEqual(expect.arrayContaining(having('--node')));
});

test("the home gives the node's address, and a key's name or an operator address gives an account", async () => {
  const { net, cli, rpc, home } = await chainAndHome([1n]);
  expect((await cli('status')).stdout).toMatch(/^health +synced$/m);
  expect((await cli('tx', 'send', 'fees', '5usphx', '--from', rpc.address(0))).stdout).toMatch(/is in layer/);
  const operator = encodeAddress('validator', net.accounts[1].address);
  for (const name of ['fees', operator, operator.toUpperCase(), keyPath(home, 'fees')]) {
    expect((await cli('query', 'balance', name)).stdout).toMatch(/^1\d{12}usphx/);
    expect((await cli('query', 'txs', `transfer.recipient='${name}'`)).stdout).toContain('1 of 1 txs');
  }
  expect((await cli('q', 'txs', `transfer.recipient="${rpc.address(1)}"`)).stdout).toContain('1 of 1 txs');
  expect((await cli('query', 'balance', 'fess')).error).toContain('has no key named fess');
  expect((await cli('query', 'subaccount', 'fees')).error).toContain('use one of kind subaccount');
  expect((await cli('query', 'txs', "message.sender='sphx1abc'")).error).toContain(
    'must be an account address',
  );
  const elsewhere = ['status', '--home', join(home, 'typo')];
  await expect(newProgram().parseAsync(elsewhere, { from: 'user' })).rejects.toThrow('with --node');
  await newProgram().parseAsync([...elsewhere, '--node', String(rpc.port)], { from: 'user' });
});

test('a secp256k1 key has the address that a wallet gives its mnemonic, and spends', async () => {
  const { cli } = await chainAndHome([1n], 2);
  const made = JSON.parse((await cli('keys', 'add', 'k', '--curve', 'secp256k1', '--json')).stdout);
  const wallet = await DirectSecp256k1HdWallet.fromMnemonic(made.mnemonic, { prefix: 'sphx' });
  expect(made).toMatchObject({ curve: 'secp256k1', address: (await wallet.getAccounts())[0].address });
  expect(made).toMatchObject(JSON.parse((await cli('keys', 'show', 'k', '--json')).stdout));
  expect((await cli('keys', 'list')).stdout).toMatch(/^k +account +sphx1\w+ +secp256k1$/m);
  await cli('tx', 'send', 'k', '1sphx', '--from', 'boss');
  expect((await cli('tx', 'send', 'boss', '5usphx', '--from', 'k')).stdout).toMatch(/is in layer/);
  for (const kind of ['subaccount', 'consensus'])
    expect((await cli('keys', 'add', 'x', '--kind', kind, '--curve', 'secp256k1')).error).toContain(
      'leave out --curve',
    );
});

test('on a stalled chain, status and tx send say what is missing, and the tx can be looked up', async () => {
  const { net, cli } = await chainAndHome([1n, 1n, 1n]);
  net.nodes[2].crash();
  await net.clock.advance(11_000);
  expect((await cli('status')).stdout).toMatch(/^health +stalled: .*not heard: v2$/m);
  lowerLimit('commitTimeoutMs', 1000);
  const { stderr, error } = await cli('tx', 'send', 'fees', '5usphx', '--from', 'boss');
  const [, hash] = /^tx (\w{64}) waits for a block; the node is stalled \(.*not heard: v2\)\n$/.exec(stderr);
  expect(error).toContain(`tx ${hash} may still be executed`);
  const [, lookUp] = /"leveret (.*)"/.exec(error);
  expect((await cli(...lookUp.split(' '))).stdout).toMatch(/^status +ready/);
});

test('a follower that loses its only peer is catching up', async () => {
  const net = await startNetwork({ weights: [1n] });
  net.add('follower').start();
  await net.runTo(3);
  const rpc = await serve(net, {}, 1);
  onTestFinished(rpc.close);
  expect((await rpc.call('status')).sync_info.catching_up).toBe(false);
  net.nodes[0].crash();
  await net.clock.advance(1000);
  expect(await rpc.call('status')).toMatchObject({
    sync_info: { catching_up: true },
    health: { status: 'peerless' },
  });
});

test('set-validator counts on a validator that missed a few layers, but not on one that is gone', async () => {
  const { net, cli } = await chainAndHome([10n, 10n, 10n, 10n]);
  await cli('keys', 'add', 'ghost', '--kind', 'Consensus');
  const add = () =>
    cli('tx', 'set-validator', 'ghost', 'ghost', 'fees', '--from', 'boss', '--weight', '10', '--yes');
  await net.clock.advance(2000);
  net.nodes[3].crash();
  await net.clock.advance(4000);
  expect(net.node(0).consensusState().validators[3].heard).toBe(false);
  expect((await add()).stderr).not.toContain('warning');
  await net.clock.advance(10_000);
  expect((await add()).stderr).toContain('30 of 50, which is no quorum; not heard: v3, ghost');
});

test('set-validator warns of a set that may be no quorum, asks on a terminal, and gives the first layer', async () => {
  const { cli } = await chainAndHome([30n]);
  await cli('keys', 'add', 'ghost', '--kind', 'Consensus');
  const set = (...flags: string[]) =>
    cli('tx', 'set-validator', 'ghost', 'ghost', 'fees', '--from', 'boss', ...flags);
  const terminal = Object.assign(new PassThrough(), { isTTY: true });
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(terminal);
  terminal.write('\n');
  expect(await set('--weight', '100')).toMatchObject({
    stderr: expect.stringMatching(/30 of 130, which is no quorum; not heard: ghost.* at layer 31.*anyway/s),
    error: 'cancelled: nothing was sent',
  });
  expect((await cli('query', 'validators')).stdout).not.toContain('pending');
  const safe = await set('--weight', '14');
  expect(safe.stdout).toContain('ghost has weight 14 from layer 31');
  expect(safe.stderr).not.toContain('warning');
  expect((await set('--weight', '15', '--yes')).stderr).toContain('30 of 45');
  expect((await cli('query', 'validators')).stdout).toContain('pending: ghost has weight 15 from layer 31');
});
