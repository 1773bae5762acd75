import { ics23, verifyMembership } from '@confio/ics23';
import { smtSpec } from '@confio/ics23/build/proofs.js';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { LightClient } from '../../host/exports/light.ts';
import { fromHex, toHex, utf8 } from '../../src/bytes.ts';
import { isEndorsed } from '../../src/light/endorsement.ts';
import { verifyProof } from '../../src/light/ics23.ts';
import { encode } from '../../src/proto/codec.ts';
import { QueryBalanceRequestSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { ABSENT, forgeriesOf, HEIGHT, lightWorld } from './world.ts';

const world = await lightWorld();
const { net, chain, rpc, mock, trustAt } = world;
const address = rpc.address(1);
const clientOf = (layer = 2, options = {}) =>
  new LightClient({ node: mock.url, trust: trustAt(layer), ...options });
const fromBase64 = (text) => Buffer.from(text, 'base64');

afterAll(world.close);
afterEach(() => {
  Object.assign(mock, { forge: {}, asked: [] });
  vi.restoreAllMocks();
});

describe('abci_query', () => {
  const height = HEIGHT - 1;
  const query = async (path, data) =>
    (await rpc.call('abci_query', { path, data: toHex(data), height: String(height), prove: true })).response;
  const root = async () =>
    (await rpc.call('header', { height: String(height + 1) })).header.app_hash.toLowerCase();

  test("@confio/ics23 verifies a balance's proof against the next header's app hash", async () => {
    const key = utf8(`account/${net.accounts[1].address}`);
    const { value, proofOps } = await query('/store/key', key);
    expect(proofOps.ops).toEqual([
      { type: 'ics23:smt', key: Buffer.from(key).toString('base64'), data: expect.any(String) },
    ]);
    const spec = { ...smtSpec, leafSpec: { ...smtSpec.leafSpec, prehashKey: ics23.HashOp.SHA256 } };
    const proof = ics23.CommitmentProof.decode(fromBase64(proofOps.ops[0].data));
    expect(verifyMembership(proof, spec, fromHex(await root()), key, fromBase64(value))).toBe(true);
    expect(fromBase64(value).readBigUInt64BE(8)).toBe(chain.account(net.accounts[1].address).balance);
    const typed = await query(
      '/cosmos.bank.v1beta1.Query/Balance',
      encode(QueryBalanceRequestSchema, { address }),
    );
    expect(typed.proofOps).toEqual(proofOps);
  });

  test('an account that is not found comes with the proof of that', async () => {
    const request = encode(QueryBalanceRequestSchema, { address: ABSENT });
    const { code, proofOps } = await query('/cosmos.auth.v1beta1.Query/Account', request);
    const [{ key, data }] = proofOps.ops;
    expect([code, String(fromBase64(key))]).toEqual([22, `account/${'ab'.repeat(20)}`]);
    expect(verifyProof(await root(), String(fromBase64(key)), fromBase64(data))).toBeUndefined();
  });

  test('a key that is no text is refused', async () => {
    expect(await query('/store/key', Uint8Array.of(255))).toMatchObject({ code: 18, proofOps: null });
  });
});

test('it proves presence and absence across an upgrade and a change of every validator', async () => {
  expect([chain.protocol(9).version, chain.committee(9).validators.map(({ name }) => name)]).toEqual([
    2,
    ['heir'],
  ]);
  const client = clientOf();
  const at = { height: HEIGHT - 2, timeMs: chain.block(HEIGHT - 1).timeMs };
  expect(await client.balance(address)).toEqual({
    value: chain.account(net.accounts[1].address).balance,
    ...at,
  });
  // It falls back to the first blocks of the epochs 2 and 1, and skips 3 and 4.
  expect(mock.asked).toEqual([2, 'genesisPart', 0, 9, 5]);
  expect(await client.balance(ABSENT)).toEqual({ value: 0n, ...at });
  expect(await client.get('no/such/key')).toEqual({ value: undefined, ...at });
  expect(client.trust).toBe(trustAt(HEIGHT - 1));
});

test('it reads a height before the trusted block, by signatures or else by parents', async () => {
  const client = clientOf(HEIGHT, { params: chain.params });
  expect((await client.balance(address, 12)).value).toBe(10n ** 12n);
  expect((await client.balance(address, 3)).value).toBe(10n ** 12n);
  expect(mock.asked).toEqual([HEIGHT, 13, 4, 'ancestors']);
  mock.forge = { ancestors: ({ ancestors }) => ancestors.at(-1).timeMs++ };
  await expect(client.balance(address, 3)).rejects.toMatchObject({ code: 'forged' });
  await expect(client.balance(address, 99)).rejects.toMatchObject({ code: 'unavailable' });
});

test.each(forgeriesOf(world))('it rejects a node that forges %s', async (_, forge, code, words, isAbsent) => {
  mock.forge = forge;
  await expect(clientOf().balance(isAbsent === true ? ABSENT : address)).rejects.toMatchObject({
    name: 'LightError',
    code,
    message: expect.stringContaining(words),
  });
});

test('a node cannot take it back to an older block', async () => {
  const client = clientOf();
  await client.balance(address);
  mock.forge = { latest: ({ header }) => Object.assign(header, { layer: 3n }) };
  expect((await client.balance(address)).height).toBe(HEIGHT - 2);
});

test('it believes no block after its trust period', async () => {
  const client = clientOf(2, { trustPeriodMs: 60_000 });
  const now = vi.spyOn(Date, 'now').mockReturnValue(chain.block(2).timeMs + 60_001);
  await expect(client.balance(address)).rejects.toMatchObject({ code: 'expired' });
  now.mockReturnValue(chain.block(2).timeMs + 60_000);
  await client.balance(address);
  now.mockReturnValue(chain.block(HEIGHT - 1).timeMs + 60_001);
  await expect(client.balance(address)).rejects.toThrow(`too old: block ${HEIGHT - 1} was made 61s ago`);
});

test.each([
  ['supermajority', 2, false],
  ['supermajority', 3, true],
  ['majority', 3, false],
  ['majority', 4, true],
])('in %s mode, %i of 6 endorse a block: %s', (mode, count, isEnough) => {
  const keys = [1, 2, 3, 4, 5, 6].map((byte) => toHex(new Uint8Array(32).fill(byte)));
  const votes = {
    iteration: 0,
    setId: new Uint8Array(32),
    keys: fromHex(keys.slice(0, count).join('')),
    signatures: new Uint8Array(64 * count),
  };
  const rules = { mode, genesisHash: chain.genesisHash, verify: () => true };
  expect(isEndorsed(chain.head, votes, [new Map(keys.map((key) => [key, 1n]))], rules)).toBe(isEnough);
});

test("a caller's mistakes are named", async () => {
  expect(() => new LightClient({ node: mock.url, trust: '12' })).toThrow('trust must be HEIGHT:HASH');
  await expect(clientOf().balance('cosmos1x')).rejects.toThrow("is not an account's address");
  await expect(clientOf().get('key', 0)).rejects.toThrow('height must be');
  await expect(rpc.call('light', { request: '' })).rejects.toThrow('asks for nothing');
});
