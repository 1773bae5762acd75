import { GasPrice, SigningStargateClient } from '@cosmjs/stargate';
import { expect, onTestFinished, test } from 'vitest';
import { Secp256r1Wallet } from '../../host/exports/index.ts';
import { fromHex, toHex } from '../../src/bytes.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { accountVectors } from '../crypto/vectors.ts';
import { startNetwork } from '../support/network.ts';
import { serve } from './rpc/served.ts';

const coins = (amount: number) => [{ denom: 'usphx', amount: String(amount) }];

test('stock CosmJS sends with the wallet, and reads the outcome', async () => {
  const network = await startNetwork({ weights: [1n], realCrypto: true });
  const rpc = await serve(network);
  onTestFinished(rpc.close);
  const wallet = Secp256r1Wallet.fromKey(network.accounts[0].privateKey);
  const options = { gasPrice: GasPrice.fromString('1usphx'), broadcastPollIntervalMs: 10 };
  const client = await SigningStargateClient.connectWithSigner(rpc.url, wallet, options);
  const [sender, recipient] = [rpc.address(0), encodeAddress('account', '55'.repeat(20))];
  expect([await client.getAccount(recipient), await client.getAllBalances(recipient)]).toEqual([null, []]);

  const sent = await network.during(client.sendTokens(sender, recipient, coins(5), 'auto', 'café'));
  expect(sent).toMatchObject({
    code: 0,
    msgResponses: [{ typeUrl: '/cosmos.bank.v1beta1.MsgSendResponse' }],
  });
  expect(await client.getAllBalances(recipient)).toEqual(coins(5));
  expect(await client.getBalance(recipient, 'uatom')).toEqual({ denom: 'uatom', amount: '0' });
  expect(await client.getBalance(sender, 'usphx')).toEqual(coins(1e12 - 5 - Number(sent.gasWanted))[0]);
  expect(await client.getAccount(sender)).toEqual({
    address: sender,
    pubkey: null,
    accountNumber: 0n,
    sequence: 1,
  });

  const granted = { amount: coins(9000), gas: '9000', granter: recipient };
  await expect(network.during(client.sendTokens(sender, recipient, coins(1), granted))).rejects.toThrow(
    'granter',
  );
});

test("it corrects the key's label, and signs the example transfer", async () => {
  const { from, to, chainId, bodyBytes, authInfoBytes, signature } = accountVectors.transfer;
  const wallet = Secp256r1Wallet.fromMnemonic(accountVectors.mnemonics[0].mnemonic);
  const mislabelled = authInfoBytes.replace(toHex(Buffer.from('256r1')), toHex(Buffer.from('256k1')));
  const doc = {
    chainId,
    accountNumber: 0n,
    bodyBytes: fromHex(bodyBytes),
    authInfoBytes: fromHex(mislabelled),
  };
  const response = await wallet.signDirect(from, doc);
  expect(toHex(response.signed.authInfoBytes)).toBe(authInfoBytes);
  expect(Buffer.from(response.signature.signature, 'base64').toString('hex')).toBe(signature);
  await expect(wallet.signDirect(to, doc)).rejects.toThrow(`signs for ${from}`);
  await expect(wallet.signDirect(from, { ...doc, accountNumber: 1n })).rejects.toThrow('account number');
});

test('it takes an index and a passphrase, and refuses what is no key', async () => {
  const [{ mnemonic, keys }, guarded] = accountVectors.mnemonics;
  const addressOf = async (options) =>
    (await Secp256r1Wallet.fromMnemonic(mnemonic, options).getAccounts())[0].address;
  expect(await addressOf({ index: 1 })).toBe(keys[1].address);
  expect(await addressOf({ passphrase: guarded.passphrase })).toBe(guarded.keys[0].address);
  expect(() => Secp256r1Wallet.fromKey(new Uint8Array(32))).toThrow('a private key is 32 bytes');
});
