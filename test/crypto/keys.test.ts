import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromHex, toHex, utf8 } from '../../src/bytes.ts';
import {
  addressOf,
  decodeAddress,
  decodePublicKey,
  encodeAddress,
  encodePublicKey,
} from '../../src/crypto/address.ts';
import { keyFromMnemonic, newMnemonic } from '../../src/crypto/mnemonic.ts';
import { createSigner, verifier } from '../../src/crypto/ports.ts';
import { fastSigner, publicKeyOf } from '../../src/crypto/secp256r1.ts';
import { derivePath, HARDENED } from '../../src/crypto/slip10.ts';
import { Malformed } from '../../src/errors.ts';
import { damaged } from '../support/damage.ts';
import { testAccount } from '../support/keys.ts';
import { publishedVectors, accountVectors as vectors } from './vectors.ts';

describe('addresses', () => {
  test.each(vectors.keys)(
    '$address',
    ({ kind, privateKey, publicKey, addressBytes, address, bech32PublicKey }) => {
      const secret = fromHex(privateKey);
      expect(kind === 'consensus' ? createSigner(secret).publicKey : publicKeyOf(secret)).toBe(publicKey);
      expect(addressOf(kind, publicKey)).toBe(addressBytes);
      expect(encodeAddress(kind, addressBytes)).toBe(address);
      expect(decodeAddress(kind, address)).toBe(addressBytes);
      expect(encodePublicKey(kind, publicKey)).toBe(bech32PublicKey);
      expect(decodePublicKey(kind, bech32PublicKey)).toBe(publicKey);
    },
  );

  test.each(vectors.invalidAccountAddresses)('refuses $why', ({ address }) => {
    expect(() => decodeAddress('account', address)).toThrow(Malformed);
  });

  test('a remembered address is still refused as another kind', () => {
    const text = encodeAddress('validator', '11'.repeat(20));
    expect(decodeAddress('validator', text)).toBe('11'.repeat(20));
    expect(() => decodeAddress('account', text)).toThrow('does not start with sphx1');
  });

  test('a damaged address is refused', () => {
    const property = fc.property(damaged([utf8(vectors.keys[0].address)]), (bytes) => {
      expect(() => decodeAddress('account', Buffer.from(bytes).toString())).toThrow(Malformed);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe('mnemonics', () => {
  const [{ mnemonic: words, keys }] = vectors.mnemonics;

  test.each(vectors.mnemonics)(
    'derives keys with passphrase $passphrase',
    ({ mnemonic, passphrase, keys }) => {
      for (const { kind, path, privateKey } of keys) {
        const index = Number.parseInt(path.split('/').at(-1), 10);
        expect(toHex(keyFromMnemonic(kind, mnemonic, { index, passphrase })), path).toBe(privateKey);
      }
    },
  );

  test('a new one has 24 words', () => {
    expect(newMnemonic(new Uint8Array(32))).toBe(`${'abandon '.repeat(23)}art`);
  });

  test('case and spacing do not matter', () => {
    const typed = ` ${words.toUpperCase().replaceAll(' ', ' \n')}\r\n`;
    expect(toHex(keyFromMnemonic('account', typed))).toBe(keys[0].privateKey);
  });

  test.each([
    ['abandon about', 0, 'words, not 2'],
    [words.replace('about', 'abuot'), 0, /^word 12 of the mnemonic is not in the English BIP-39 list$/],
    [words.replace('about', 'above'), 0, 'checksum'],
    [words, 2 ** 31, 'index'],
    [words, 0.5, 'index'],
  ])('says what is wrong: case %#', (mnemonic, index, problem) => {
    expect(() => keyFromMnemonic('account', mnemonic, { index })).toThrow(problem);
  });

  test("SLIP-10's published cases, both retry rules among them", ({ skip }) => {
    for (const { seed, chains } of publishedVectors('slip10', skip).vectors) {
      for (const { path, chainCode, privateKey, publicKey } of chains) {
        const steps = path.split('/').slice(1);
        const indexes = steps.map((step) => Number.parseInt(step, 10) + (step.endsWith("'") ? HARDENED : 0));
        const key = derivePath(fromHex(seed), indexes);
        const derived = [toHex(key.chainCode), toHex(key.privateKey), publicKeyOf(key.privateKey)];
        expect(derived, path).toEqual([chainCode, privateKey, publicKey]);
      }
    }
  });
});

describe('signatures', () => {
  const account = testAccount('signer');
  const signer = createSigner(account.privateKey);
  const message = utf8('leveret/test');

  test('the fast signer always gives low S', () => {
    const sign = fastSigner(account.privateKey);
    for (let i = 0; i < 40; i++)
      expect(verifier.accountSync(account.publicKey, message, sign(message))).toBe(true);
  });

  test("the consensus key signs as RFC 8032's test 1, but never a bare 32 bytes", () => {
    const rfcSigner = createSigner(fromHex(vectors.keys.find(({ kind }) => kind === 'consensus').privateKey));
    expect(toHex(rfcSigner.sign(utf8('')))).toBe(
      'e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e065224901555fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b',
    );
    expect(() => rfcSigner.sign(new Uint8Array(32))).toThrow('bare 32-byte');
  });

  test.each([
    ['consensus', signer.publicKey, signer.sign(message)],
    ['vrf', signer.publicKey, signer.prove(message)],
    ['account', account.publicKey, account.sign(message)],
    ['accountSync', account.publicKey, account.sign(message)],
  ])('%s refuses a damaged key, message or signature, and never throws', async (check, key, signature) => {
    expect(await verifier[check](key, message, signature)).toBeTruthy();
    const inputs = fc.oneof(
      damaged([fromHex(key)]).map((bytes) => [toHex(bytes), message, signature]),
      damaged([message]).map((bytes) => [key, bytes, signature]),
      damaged([signature]).map((bytes) => [key, message, bytes]),
    );
    const property = fc.asyncProperty(inputs, async (args) => !(await verifier[check](...args)));
    await fc.assert(property, { seed: 2, numRuns: 250 });
  });
});
