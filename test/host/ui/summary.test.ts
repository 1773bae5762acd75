import { generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { summarise } from '../../../host/ui/inspector/summary.ts';
import { createSigner } from '../../../src/crypto/ports.ts';
import { HareSet } from '../../../src/hare/set.ts';

it('makes bigints, bytes, maps, sets and errors readable', () => {
  const value = {
    weight: 2n ** 64n + 1n,
    short: Uint8Array.of(1, 255),
    long: Buffer.alloc(5000, 0xab),
    map: new Map([['a', 1n]]),
    set: new Set([1, 2]),
    hare: HareSet.EMPTY,
    error: new Error('no'),
    reply: () => {},
    list: Array.from({ length: 20 }, (_, i) => i),
  };
  expect(summarise(value)).toEqual({
    weight: '18446744073709551617n',
    short: '01ff (2 bytes)',
    long: 'abababababababab… (5000 bytes)',
    map: { a: '1n' },
    set: [1, 2],
    hare: { id: HareSet.EMPTY.id },
    error: 'Error: no',
    reply: '[function]',
    list: [0, 1, 2, 3, 4, 5, 6, 7, '… 12 more'],
  });
});

it('enters no signer, key or unknown class', () => {
  class Vault {
    bytes = 'hidden';
  }
  const value = {
    signer: { ...createSigner(Buffer.alloc(32, 7)), sign() {}, seed: 'hidden' },
    key: generateKeyPairSync('ed25519').privateKey,
    vault: new Vault(),
    deep: { privateKey: Buffer.alloc(32, 7), mnemonic: 'hidden' },
  };
  expect(summarise(value)).toEqual({
    signer: '[signer]',
    key: '[PrivateKeyObject]',
    vault: '[Vault]',
    deep: { privateKey: '[withheld]', mnemonic: '[withheld]' },
  });
});

it('is bounded, whatever it is given', () => {
  const wide = {};
  for (let i = 0; i < 1000; i++) wide[`field${i}`] = i % 2 ? wide : 'x'.repeat(100_000);
  expect(JSON.stringify(summarise(wide)).length).toBeLessThan(40_000);

  const txs = new Map(
    Array.from({ length: 10_000 }, (_, i) => [
      `tx${i}`,
      {
        get raw() {
          reads++;
          return i;
        },
      },
    ]),
  );
  let reads = 0;
  expect(summarise({ txs }).txs['…']).toBe('9992 more');
  expect(reads).toBe(8);
});
