import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { concat, fromHex, toHex } from '../../src/bytes.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { PROTOCOLS } from '../../src/chain/protocols.ts';
import { decodeAddress } from '../../src/crypto/address.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { publicKeyOf, sign } from '../../src/crypto/secp256r1.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decode, decodeCanonical, encode } from '../../src/proto/codec.ts';
import * as proto from '../../src/proto/gen/cosmos_pb.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import { signatureOf, signBytes } from '../../src/tx/decode.ts';
import { Scale } from '../../src/tx/scale.ts';
import { MalformedTx, MSG_SEND } from '../../src/tx/tx.ts';
import { accountVectors } from '../crypto/vectors.ts';
import { damaged } from '../support/damage.ts';
import { testAccount, transfer } from '../support/keys.ts';
import { app, decodeTx } from '../support/standard.ts';

const { transfer: example, variants } = accountVectors;
const { chainId } = example;
const alice = testAccount('alice');
const send = sendMessage(alice.address, '22'.repeat(20), 5n);
const txOf = (messages, fields = {}) => signTx({ ...alice, chainId, nonce: 0, messages, ...fields });
const isSigned = (tx) => verifier.accountSync(tx.publicKey, signBytes(tx, { app, chainId }), signatureOf(tx));

describe('the example transfer', () => {
  const [from, to] = [example.from, example.to].map((text) => decodeAddress('account', text));
  const privateKey = fromHex(example.privateKey);
  const numbers = { nonce: 7n, fee: 5000n, gas: 5000n, timeoutHeight: 100n };

  test('is built byte for byte', () => {
    const signer = { publicKey: publicKeyOf(privateKey), sign: (message) => sign(privateKey, message) };
    const messages = [sendMessage(from, to, 1_000_000n)];
    expect(toHex(signTx({ ...signer, ...numbers, chainId, messages, memo: example.memo }))).toBe(example.tx);
  });

  test('decodes', () => {
    const tx = decodeTx(fromHex(example.tx));
    expect(tx).toMatchObject({ ...numbers, id: example.hash.toLowerCase(), sender: from, size: 325 });
    expect(tx.messages).toEqual([{ type: 'send', from, to, amount: 1_000_000n }]);
    expect([signatureOf(tx), signBytes(tx, { app, chainId })].map(toHex)).toEqual([
      example.signature,
      example.signBytes,
    ]);
    expect(toHex(signBytes(tx, { app, chainId: 'other' }))).not.toBe(example.signBytes);
  });

  test.each(variants.cases)('$why: code $code under protocol 1', ({ tx: hex, code }) => {
    const tx = attempt(() => decodeTx(fromHex(hex)));
    const scale = new Scale({ app, params: PRESETS.production }, PROTOCOLS[0]);
    if (tx instanceof MalformedTx || scale.signingProblem(tx)) expect(2).toBe(code);
    else expect(!isSigned(tx) ? 4 : tx.gas < 10 * tx.size ? 11 : 0).toBe(code);
  });
});

describe('faults', () => {
  const unknown = { typeUrl: '/leveret.MsgUnknown', value: Uint8Array.of(0xff) };
  const cut = { ...send, value: send.value.subarray(0, -1) };
  const zero = sendMessage(alice.address, alice.address, 0n);
  const foreign = sendMessage('33'.repeat(20), alice.address, 1n);
  const bodyOnly = encode(proto.TxRawSchema, {
    bodyBytes: encode(proto.TxBodySchema, { messages: [unknown] }),
  });
  const granter = variants.cases.find(({ why }) => why === 'fee granter');

  test.each([
    ['a bad encoding outranks an earlier bad type', txOf([unknown, cut]), 'decoding', 'MsgSend field 3'],
    ['a field that only Cosmos has is named', fromHex(granter.tx), 'decoding', 'granter'],
    ['no bytes', new Uint8Array(), 'messageCount', '1 to 16'],
    ['the count outranks a type', txOf([unknown, ...Array(16).fill(send)]), 'messageCount', '1 to 16'],
    ['a bad type outranks an earlier bad value', txOf([zero, unknown]), 'messageType', 'MsgUnknown'],
    ['a bad type outranks a missing signer', bodyOnly, 'messageType', 'MsgUnknown'],
    ['a later message has another signer', txOf([send, foreign]), 'validateBasic', 'from_address'],
    ['a zero fee', txOf([send], { fee: 0 }), 'validateBasic', 'fee.amount'],
  ])('%s', (_, raw, fault, field) => {
    expect(attempt(() => decodeTx(raw))).toMatchObject({ fault, message: expect.stringContaining(field) });
  });
});

test('the largest numbers survive, and the default gas covers them', () => {
  const max = 2n ** 64n - 1n;
  const messages = Array(16).fill(sendMessage(alice.address, alice.address, max));
  const numbers = { nonce: max, fee: max, timeoutHeight: max };
  const tx = decodeTx(txOf(messages, { ...numbers, memo: '\uFEFF\uFFFD' }));
  expect(tx).toMatchObject({ ...numbers, spend: 16n * max });
  expect(tx.gas).toBeGreaterThanOrEqual(10 * tx.size);
  expect(isSigned(tx)).toBe(true);
});

test('a tx does not pin the batch that it came in', () => {
  const raw = transfer(alice, { chainId, nonce: 1 });
  const batch = concat(new Uint8Array(10_000), raw);
  const tx = decodeTx(batch.subarray(10_000));
  batch.fill(0);
  expect(tx.raw.buffer.byteLength).toBe(raw.length);
  expect(isSigned(tx)).toBe(true);
});

describe('damaged txs', () => {
  const samples = [fromHex(example.tx), txOf([send, send], { nonce: 2n ** 63n, memo: 'café' })];

  /** The rule itself, on another codec: every level re-encodes to the same bytes. */
  function reencode(raw: Uint8Array) {
    const { bodyBytes, authInfoBytes } = decodeCanonical(proto.TxRawSchema, raw);
    for (const { typeUrl, value } of decodeCanonical(proto.TxBodySchema, bodyBytes).messages)
      if (typeUrl === MSG_SEND) decodeCanonical(proto.MsgSendSchema, value);
    for (const { publicKey } of decodeCanonical(proto.AuthInfoSchema, authInfoBytes).signerInfos)
      if (publicKey) decodeCanonical(proto.PubKeySchema, publicKey.value);
  }

  // Damage inside a part, under correct outer lengths, reaches the inner readers.
  const parts = decode(proto.TxRawSchema, samples[1]);
  const rewrap = (change) => encode(proto.TxRawSchema, { ...parts, ...change });
  const withMessage = (value) => encode(proto.TxBodySchema, { messages: [{ ...send, value }] });
  const inputs = fc.oneof(
    damaged(samples),
    damaged([parts.bodyBytes]).map((bodyBytes) => rewrap({ bodyBytes })),
    damaged([parts.authInfoBytes]).map((authInfoBytes) => rewrap({ authInfoBytes })),
    damaged([send.value]).map((value) => rewrap({ bodyBytes: withMessage(value) })),
  );

  test('are refused by type or by signature, and as non-canonical exactly when they re-encode otherwise', () => {
    const outcomes = new Set();
    const property = fc.property(inputs, (raw) => {
      const tx = attempt(() => decodeTx(raw));
      if (tx instanceof Malformed) expect(tx).toBeInstanceOf(MalformedTx);
      else expect(isSigned(tx)).toBe(false);
      expect(tx.fault === 'decoding').toBe(attempt(() => reencode(raw)) instanceof Malformed);
      outcomes.add(tx.fault ?? 'signature');
    });
    fc.assert(property, { seed: 4, numRuns: 4000 });
    expect(outcomes).toEqual(
      new Set(['decoding', 'messageCount', 'messageType', 'validateBasic', 'signature']),
    );
  });
});
