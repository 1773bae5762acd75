import { Secp256k1HdWallet } from '@cosmjs/amino';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { concat, fromHex, toHex, utf8 } from '../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { ecdsaOf } from '../../src/crypto/curves.ts';
import { keyFromMnemonic, newMnemonic } from '../../src/crypto/mnemonic.ts';
import { onOpenSsl } from '../../src/crypto/secp256k1.ts';
import { damaged } from '../support/damage.ts';
import { walletAccount } from '../support/wallets.ts';

const library = ecdsaOf('secp256k1');
const { scalars } = library;
const { publicKey, privateKey } = walletAccount('alice');
const message = utf8('message');
const signature = library.sign(privateKey, message);

test('a mnemonic gives the key and the address that CosmJS does', async () => {
  const words = newMnemonic(new Uint8Array(32).fill(7));
  const [theirs] = await (await Secp256k1HdWallet.fromMnemonic(words, { prefix: 'sphx' })).getAccounts();
  const key = library.publicKeyOf(keyFromMnemonic('account', words, {}, 'secp256k1'));
  expect([key, encodeAddress('account', addressOf('account', key, 'secp256k1'))]).toEqual([
    toHex(theirs.pubkey),
    theirs.address,
  ]);
});

test.runIf(process.arch === 'x64' && process.platform === 'linux')('libsecp256k1 loads', () => {
  expect(library.verify).not.toBe(onOpenSsl.verify);
});

test.each([
  ['libsecp256k1', library],
  ['OpenSSL', onOpenSsl],
])('%s takes low S alone, and no r or s outside the order', (_, { verify, fastSigner }) => {
  const [r, s] = [signature.subarray(0, 32), signature.subarray(32)];
  const order = fromHex(scalars.ORDER.toString(16));
  const zero = new Uint8Array(32);
  for (const good of [signature, fastSigner(privateKey)(message)])
    expect(verify(publicKey, message, good)).toBe(true);
  const high = scalars.toBytes(scalars.neg(scalars.fromBytes(s)));
  for (const parts of [[r, high], [r, zero], [zero, s], [order, s], [r, order], [r], [r, s, s], []])
    expect(verify(publicKey, message, concat(...parts))).toBe(false);
});

test('both judge damaged keys and signatures alike', () => {
  const beyondField = `02${'ff'.repeat(32)}`;
  const keys = fc.oneof(
    damaged([fromHex(publicKey)]).map(toHex),
    fc.constantFrom(beyondField, `02${'00'.repeat(32)}`, '00', publicKey.toUpperCase()),
  );
  const points = new Set();
  const property = fc.property(keys, damaged([signature]), (key, other) => {
    points.add(library.isPublicKey(key));
    expect(library.isPublicKey(key)).toBe(onOpenSsl.isPublicKey(key));
    for (const { verify } of [library, onOpenSsl])
      expect([verify(key, message, signature), verify(publicKey, message, other)]).toEqual([false, false]);
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
  expect(points.size).toBe(2);
});
