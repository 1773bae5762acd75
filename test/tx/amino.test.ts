import { AminoTypes, createStakingAminoConverters } from '@cosmjs/stargate';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { subAccountMessage } from '../../modules/exchange/rules/subaccount-messages.ts';
import {
  authority,
  authorityMessage,
  bank,
  loadExchange,
  setValidatorMessage,
} from '../../modules/standard.ts';
import { defineApplication, defineModule, message } from '../../src/app/define.ts';
import { annotate, jsonOf, parseJsonOf } from '../../src/app/json.ts';
import { proto, typeUrlOf } from '../../src/app/proto.ts';
import { concat, fromHex, toHex } from '../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { ecdsaOf } from '../../src/crypto/curves.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { AuthInfoSchema, PubKeySchema, TxBodySchema, TxRawSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import { decodeTx, signatureOf, signBytes } from '../../src/tx/decode.ts';
import { MalformedTx } from '../../src/tx/tx.ts';
import { damaged } from '../support/damage.ts';
import { aminoSend, aminoTx, walletAccount } from '../support/wallets.ts';

const strings = (...names) => Object.fromEntries(names.map((name) => [name, 'string']));
const TEXTS = ['moniker', 'identity', 'website', 'securityContact', 'details'];
const RATES = ['rate', 'maxRate', 'maxChangeRate'];
const Any = proto('test.Any', { typeUrl: 'string', value: 'bytes' });
// It is the SDK's hardest message for amino: it has decimals, a packed key and empty fields that are kept.
const Create = annotate(
  proto('test.MsgCreateValidator', {
    description: annotate(proto('test.Description', strings(...TEXTS)), { keptInAmino: TEXTS }),
    commission: annotate(proto('test.Rates', strings(...RATES)), { decimals: RATES }),
    ...strings('minSelfDelegation', 'delegatorAddress', 'validatorAddress'),
    pubkey: Any,
    value: proto('test.Coin', strings('denom', 'amount')),
  }),
  { keptInAmino: ['validatorAddress'] },
);
const Plain = proto('test.MsgPlain', {
  owner: 'string',
  isOn: 'bool',
  count: 'uint32',
  ids: ['uint64'],
  inner: Any,
});
const execute = () => {};
const create = message(Create, {
  signer: 'delegatorAddress',
  aminoName: 'cosmos-sdk/MsgCreateValidator',
  execute,
});
const plain = message(Plain, { signer: 'owner', execute });
const bare = { ...plain, typeUrl: '/test.MsgBare', type: 'bare', schema: undefined };
const own = defineModule({ name: 'test', messages: [create, plain, bare] });
const app = defineApplication({ name: 'test', modules: [bank, authority, await loadExchange(), own] });

const chainId = 'a<chain>';
const alice = walletAccount('alice');
const send = aminoSend(alice.address, '22'.repeat(20), 5n);
const txOf = (messages, fields = {}) => aminoTx({ ...alice, chainId, messages, ...fields });
const isSigned = (tx) =>
  verifier.accountSync(tx.publicKey, signBytes(tx, { app, chainId }), signatureOf(tx), tx.curve);
const pack = (schema, fields, amino = {}) => ({
  typeUrl: typeUrlOf(schema),
  value: encode(schema, fields),
  amino,
});

const validator = {
  description: { moniker: 'Café & Co', identity: '', website: '', securityContact: '', details: '' },
  commission: { rate: '50000000000000000', maxRate: '1000000000000000000', maxChangeRate: '0' },
  minSelfDelegation: '1',
  delegatorAddress: alice.bech32,
  validatorAddress: '',
  pubkey: {
    typeUrl: '/cosmos.crypto.ed25519.PubKey',
    value: encode(PubKeySchema, { key: new Uint8Array(32).fill(9) }),
  },
  value: { denom: 'usphx', amount: '7' },
};
const creation = pack(
  Create,
  validator,
  new AminoTypes(createStakingAminoConverters()).toAmino({
    typeUrl: '/cosmos.staking.v1beta1.MsgCreateValidator',
    value: validator,
  }),
);

describe("the document is CosmJS's", () => {
  test('for any memo and numbers, on both curves', () => {
    const memo = fc.oneof(
      fc.string({ unit: 'binary', maxLength: 60 }),
      fc.string(),
      fc.constant('\uFEFF\u2028"\\u003c'),
    );
    const numbers = fc.bigInt(1n, 2n ** 64n - 1n);
    const fields = fc.record({
      memo,
      fee: numbers,
      gas: numbers,
      nonce: fc.nat(),
      timeoutHeight: fc.bigInt(0n, 2n),
    });
    const signers = fc.constantFrom(alice, walletAccount('bob', 'secp256r1'));
    const property = fc.property(fields, signers, (given, signer) => {
      const messages = [aminoSend(signer.address, alice.address, given.fee)];
      const tx = decodeTx(app, txOf(messages, { ...signer, ...given }));
      expect([tx.sender, isSigned(tx)]).toEqual([signer.address, true]);
    });
    fc.assert(property, { seed: 1, numRuns: 80 });
  });

  test('for the creation of a validator', () => {
    expect(isSigned(decodeTx(app, txOf([send, creation])))).toBe(true);
  });
});

test("a message without an amino name goes by its type URL, and so do the exchange's and the authority's", () => {
  const value = { owner: alice.bech32, is_on: true, count: 3, ids: ['0', '18446744073709551615'] };
  const custom = pack(
    Plain,
    { ...value, isOn: true, ids: value.ids.map(BigInt) },
    { type: '/test.MsgPlain', value },
  );
  const revoke = subAccountMessage({
    type: 'revokeSubAccount',
    owner: alice.address,
    subAccount: alice.address,
  });
  revoke.amino = {
    type: revoke.typeUrl,
    value: { owner: alice.bech32, subaccount: encodeAddress('subaccount', alice.address) },
  };
  const inner = setValidatorMessage({ name: 'v', key: '00'.repeat(32), operator: alice.address, weight: 0n });
  const fields = {
    name: 'v',
    consensus_key: `${'A'.repeat(43)}=`,
    operator: encodeAddress('validator', alice.address),
  };
  const exec = authorityMessage(alice.address, [inner]);
  exec.amino = {
    type: exec.typeUrl,
    value: { authority: alice.bech32, messages: [{ type: inner.typeUrl, value: fields }] },
  };
  for (const each of [custom, revoke, exec])
    expect(isSigned(decodeTx(app, txOf([each]))), each.typeUrl).toBe(true);
  for (const { typeUrl, schema } of [
    ...[...app.messages.values()].map(({ item }) => item),
    ...app.privileged,
  ])
    if (typeUrl !== bare.typeUrl) expect(schema && typeUrlOf(schema)).toBe(typeUrl);
});

const holding = (inner) => pack(Plain, { owner: alice.bech32, inner });
const withRate = (rate) => pack(Create, { ...validator, commission: { ...validator.commission, rate } });
const paddedKey = { ...validator.pubkey, value: concat(validator.pubkey.value, fromHex('1001')) };

test.each([
  ['a decimal with a leading zero', withRate(`0${validator.commission.rate}`), 'rate must be digits'],
  ['a decimal that is already written out', withRate('0.050000000000000000'), 'rate must be digits'],
  ['a packed key with an unknown field', pack(Create, { ...validator, pubkey: paddedKey }), 'not canonical'],
  [
    'a packed type that is unknown',
    holding({ typeUrl: '/test.Other' }),
    'cannot write the type "/test.Other"',
  ],
  ['a type without a schema', { ...holding(), typeUrl: bare.typeUrl }, 'use SIGN_MODE_DIRECT'],
  ['messages packed too deep', holding(holding(holding(holding(send)))), 'at most 4 deep'],
])('amino refuses %s, which direct signing takes', (_, each, problem) => {
  expect(() => decodeTx(app, txOf([each]))).toThrow(problem);
  expect(isSigned(decodeTx(app, signTx({ ...alice, chainId, nonce: 0, messages: [each] })))).toBe(true);
});

test('two messages cannot have one amino name', () => {
  const twin = defineModule({ name: 'twin', messages: [{ ...plain, aminoName: 'cosmos-sdk/MsgSend' }] });
  expect(() => defineApplication({ name: 'test', modules: [bank, twin] })).toThrow(
    'amino name cosmos-sdk/MsgSend twice',
  );
});

test('a key that lies on both curves is another sender on each', () => {
  const signer = ['a', 'b', 'c', 'd', 'e', 'f']
    .map((name) => walletAccount(name))
    .find(({ publicKey }) => ecdsaOf('secp256r1').isPublicKey(publicKey));
  const labelled = (curve, from) =>
    decodeTx(app, txOf([aminoSend(from, alice.address, 1n)], { ...signer, curve }));
  const other = addressOf('account', signer.publicKey);
  expect(isSigned(labelled('secp256k1', signer.address))).toBe(true);
  expect(isSigned(labelled('secp256r1', other))).toBe(false);
  expect(() => labelled('secp256r1', signer.address)).toThrow('is not the address of public_key');
  expect(() => labelled('secp256k1', other)).toThrow('is not the address of public_key');
});

test('no damage keeps a signature valid, so only the signer can give a tx another hash', () => {
  const messages = [creation, send, holding(sendMessage(alice.address, alice.address, 1n))];
  const raw = txOf(messages, { memo: 'café', nonce: 3, timeoutHeight: 9n });
  const parts = decode(TxRawSchema, raw);
  const rewrap = (change) => encode(TxRawSchema, { ...parts, ...change });
  const body = decode(TxBodySchema, parts.bodyBytes);
  const info = decode(AuthInfoSchema, parts.authInfoBytes);
  const withMessage = (i, value) =>
    rewrap({
      bodyBytes: encode(TxBodySchema, {
        ...body,
        messages: body.messages.with(i, { ...body.messages[i], value }),
      }),
    });
  const withField = (fields) => withMessage(0, encode(Create, { ...validator, ...fields }));
  const text = (sample) => damaged([Buffer.from(sample)]).map((bytes) => Buffer.from(bytes).toString());
  const inputs = fc.oneof(
    damaged([raw]),
    damaged([parts.bodyBytes]).map((bodyBytes) => rewrap({ bodyBytes })),
    damaged([parts.authInfoBytes]).map((authInfoBytes) => rewrap({ authInfoBytes })),
    ...messages.map(({ value }, i) => damaged([value]).map((bytes) => withMessage(i, bytes))),
    damaged([validator.pubkey.value]).map((value) => withField({ pubkey: { ...validator.pubkey, value } })),
    text('0').map((maxChangeRate) => withField({ commission: { ...validator.commission, maxChangeRate } })),
    fc.constant(0).map(() => {
      const signerInfos = [
        { publicKey: info.signerInfos[0].publicKey, sequence: 3n, modeInfo: { single: { mode: 1n } } },
      ];
      return rewrap({ authInfoBytes: encode(AuthInfoSchema, { fee: info.fee, signerInfos }) });
    }),
  );
  const documentOf = (tx) => toHex(concat(signBytes(tx, { app, chainId }), signatureOf(tx)));
  const signed = documentOf(decodeTx(app, raw));
  const outcomes = new Set();
  const property = fc.property(
    inputs.filter(({ length }) => length < 1 << 16),
    (bytes) => {
      const tx = attempt(() => decodeTx(app, bytes));
      if (tx instanceof Malformed) expect(tx).toBeInstanceOf(MalformedTx);
      else expect(documentOf(tx)).not.toBe(signed);
      outcomes.add(tx.fault ?? 'another document');
    },
  );
  fc.assert(property, { seed: 5, numRuns: 1500 });
  expect([...outcomes]).toEqual(
    expect.arrayContaining(['decoding', 'messageType', 'validateBasic', 'another document']),
  );
});

test("the SDK's JSON writes decimals and packed keys, and reads them back", () => {
  const value = decode(Create, creation.value);
  const json = jsonOf(Create, value);
  expect(json).toMatchObject({
    commission: { rate: '0.050000000000000000', max_rate: '1.000000000000000000' },
    pubkey: { '@type': '/cosmos.crypto.ed25519.PubKey', key: creation.amino.value.pubkey.value },
  });
  const short = { ...json, commission: { rate: '0.05', maxRate: '1', max_change_rate: '0' } };
  for (const each of [json, short]) expect(encode(Create, parseJsonOf(Create, each))).toEqual(creation.value);
  expect(() => parseJsonOf(Create, { commission: { rate: '5%' } })).toThrow('rate must be a decimal');
});
