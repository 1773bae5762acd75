import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { readKeyFile, writeKeyFile } from '../../host/files/keyfile.ts';
import { fromHex } from '../../src/bytes.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { accountVectors } from '../crypto/vectors.ts';

const { plain, encrypted, passphrase } = accountVectors.keyFiles;
const privateKey = fromHex(plain.privateKey);
const folder = mkdtempSync(join(tmpdir(), 'leveret-keys-'));
afterAll(() => rmSync(folder, { recursive: true }));

let files = 0;
const newPath = () => join(folder, `${files++}.json`);

function fileOf(content: object | string) {
  const path = newPath();
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
  return path;
}

test.each(accountVectors.keys)('a $kind key is written for its owner alone, and read back', (key) => {
  const path = newPath();
  writeKeyFile(path, key.kind, fromHex(key.privateKey));
  const { kind, address, privateKey } = key;
  expect(JSON.parse(readFileSync(path, 'utf8'))).toEqual({ version: 1, kind, address, privateKey });
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(readKeyFile(path)).toEqual({ kind, privateKey: fromHex(privateKey) });
});

test('a file is never overwritten', () => {
  const path = fileOf('precious');
  expect(() => writeKeyFile(path, 'account', privateKey)).toThrow('never overwritten');
  expect(readFileSync(path, 'utf8')).toBe('precious');
});

test('the example encrypted file opens with its passphrase only', () => {
  const path = fileOf(encrypted);
  expect(readKeyFile(path, passphrase)).toEqual({ kind: 'account', privateKey });
  expect(() => readKeyFile(path)).toThrow('give its passphrase');
  expect(() => readKeyFile(path, 'wrong horse')).toThrow('does not open');
});

test('a passphrase hides the key, however its accents are composed', () => {
  const path = newPath();
  writeKeyFile(path, 'account', privateKey, 'caf\u00e9');
  expect(readFileSync(path, 'utf8')).not.toContain(plain.privateKey);
  expect(readKeyFile(path, 'cafe\u0301').privateKey).toEqual(privateKey);
});

test('a byte-order mark and CRLF line ends do no harm', () => {
  const path = fileOf(`\uFEFF${JSON.stringify(plain, null, 2).replaceAll('\n', '\r\n')}`);
  expect(readKeyFile(path).privateKey).toEqual(privateKey);
});

test.each([
  [`x${plain.privateKey}`, 'not JSON'],
  ['null', 'bad layout'],
  [{ ...plain, version: 3 }, 'key format 3'],
  [{ ...plain, curve: 'secp256k1' }, 'does not hold the key'],
  [{ ...plain, privateKey: `${plain.privateKey}0` }, 'bad privateKey'],
  [{ ...plain, privateKey: '00'.repeat(32) }, 'does not hold the key'],
  [{ ...plain, privateKey: undefined }, 'does not hold the key'],
  [{ ...plain, kind: 'validator' }, 'does not hold the key'],
])('damage is named without quoting the key: case %#', (content, problem) => {
  const refusal = attempt(() => readKeyFile(fileOf(content)));
  expect(refusal).toBeInstanceOf(Malformed);
  expect(refusal.message).toContain(problem);
  expect(refusal.message).not.toContain(plain.privateKey.slice(0, 8));
});
