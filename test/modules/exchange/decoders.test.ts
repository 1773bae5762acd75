import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { REAL_CRYPTO } from '../../../host/sim/crypto.ts';
import { Rng } from '../../../host/sim/rng.ts';
import { authorityMessage, setValidatorMessage } from '../../../modules/authority/messages.ts';
import {
  MsgPlaceOrderSchema,
  MsgProposedOperationsSchema,
} from '../../../modules/exchange/proto/gen/clob_pb.ts';
import { SubAccountSchema } from '../../../modules/exchange/proto/gen/exchange_pb.ts';
import { formatDecimal, parseExact, parseRounded } from '../../../modules/exchange/rules/decimal.ts';
import { decodeRequests, encodeRequests } from '../../../modules/exchange/rules/gossip.ts';
import { encodeOperations } from '../../../modules/exchange/rules/injected.ts';
import {
  decodeCancel,
  decodeOrder,
  encodeCancel,
  encodeOrder,
  signCancel,
} from '../../../modules/exchange/rules/order.ts';
import { encodeSubAccount, getSubAccount } from '../../../modules/exchange/rules/rows.ts';
import { setMarketMessage } from '../../../modules/exchange/rules/set-market.ts';
import { subAccountMessage } from '../../../modules/exchange/rules/subaccount-messages.ts';
import { concat, fromHex, sha256Hex, toHex, utf8 } from '../../../src/bytes.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { ProposalError } from '../../../src/proposal/errors.ts';
import { decodeCanonical, encode } from '../../../src/proto/codec.ts';
import { damaged } from '../../support/damage.ts';
import { readSection, SECTION_NAMES, sectionsOf } from '../../support/standard.ts';
import { CHAIN_ID, listing, match, traderOf, World } from './world.ts';

const RUNS = { seed: 5, numRuns: 500 };
const world = new World();
const [a, b] = ['a', 'b'].map((name) => traderOf(name, world.owner, { crypto: REAL_CRYPTO }));
const order = a.order('sell', 300n, 5_000_000n, { tif: 'post-only', clientId: 7 });
const cancel = signCancel(CHAIN_ID, { subAccount: a.address, orderId: order.id, goodTilLayer: 9 }, a.sign);

/** A copy is written from its fields, and not from the bytes that it was read from. */
const afresh = structuredClone;

/** Whatever is not refused is the one encoding of what it decodes to. */
function isCanonicalOrRefused(samples, roundTrip) {
  for (const sample of samples) expect(toHex(roundTrip(sample))).toBe(toHex(sample));
  fc.assert(
    fc.property(damaged(samples), (bytes) => {
      try {
        expect(toHex(roundTrip(bytes))).toBe(toHex(bytes));
      } catch (error) {
        if (!(error instanceof Malformed || error instanceof ProposalError)) throw error;
      }
    }),
    RUNS,
  );
}

test("an order's id is the hash of its tag, chain and body, whatever its signature", () => {
  const body = encodeOrder(order).subarray(2, -66);
  expect(order.id).toBe(sha256Hex(concat(utf8(`leveret/order\0${CHAIN_ID}\0`), body)));
  const resigned = { ...order, signature: cancel.signature };
  expect(decodeOrder(CHAIN_ID, encodeOrder(resigned))).toEqual(resigned);
});

test('an order is written as the schema says', () => {
  const [u32, u64] = [
    fc.nat(2 ** 32 - 1),
    fc.integer({ min: 0, max: 64 }).chain((bits) => fc.bigInt(0n, 2n ** BigInt(bits) - 1n)),
  ];
  const terms = fc.record({
    size: u64,
    price: u64,
    triggerPrice: u64,
    goodTilLayer: u32,
    clientId: u32,
    expiresAt: u32,
    reduceOnly: fc.boolean(),
  });
  fc.assert(
    fc.property(terms, (numbers) => {
      const subaccount = encodeAddress('subaccount', a.address);
      const wire = { ...numbers, subaccount, side: 2, tif: 2, replaces: fromHex(order.id) };
      const expected = encode(MsgPlaceOrderSchema, { order: wire, signature: fromHex(order.signature) });
      expect(toHex(encodeOrder({ ...order, ...numbers, replaces: order.id }))).toBe(toHex(expected));
    }),
    RUNS,
  );
});

test('an order is read once, and stands only for its own bytes and chain', () => {
  const read = decodeOrder(CHAIN_ID, encodeOrder(order));
  expect(decodeOrder(CHAIN_ID, encodeOrder(order))).toBe(read);
  expect(decodeOrder('another', encodeOrder(order)).id).not.toBe(order.id);
  const larger = { ...decodeOrder(CHAIN_ID, encodeOrder(order)), size: 301n };
  expect(decodeOrder(CHAIN_ID, encodeOrder(larger))).toEqual({
    ...larger,
    id: a.order('sell', 301n, order.price, { tif: 'post-only', clientId: 7 }).id,
  });
});

test("each operation, and a SubAccount's row, is written as the schema says", () => {
  const [subaccount, orderId] = [encodeAddress('subaccount', a.address), fromHex(order.id)];
  const operations = [
    match(order, order, 2n ** 64n - 1n),
    { type: 'liquidate', subAccount: a.address, maker: order, size: 2n },
    { type: 'store', order },
    { type: 'store', order, evicts: a.address },
    { type: 'cancel', cancel: { ...cancel, all: 300 } },
    { type: 'review', subAccount: a.address, orderId: order.id },
  ];
  expect(decodeCanonical(MsgProposedOperationsSchema, encodeOperations(operations))).toMatchObject({
    orders: [{ order: { size: 300n } }],
    operations: [
      { case: 'match', value: { size: 2n ** 64n - 1n } },
      { case: 'liquidate', value: { subaccount, size: 2n } },
      { case: 'store', value: { evicts: '' } },
      { case: 'store', value: { evicts: subaccount } },
      { case: 'cancel', value: { subaccount, orderId, goodTilLayer: 9, all: 300 } },
      { case: 'review', value: { subaccount, orderId } },
    ].map((kind) => ({ kind })),
  });

  const keys = { address: a.address, owner: b.address, publicKey: a.publicKey };
  const recent = { earlierLots: -4n, lots: 0n, layer: 200 };
  const account = { ...keys, marketId: 7, quote: -(2n ** 70n), size: 0n, isRevoked: true, recent };
  const row = encodeSubAccount(account);
  expect(getSubAccount({ get: () => row }, a.address)).toEqual(account);
  expect(decodeCanonical(SubAccountSchema, row)).toMatchObject({
    ...{ owner: fromHex(b.address), pubkey: fromHex(a.publicKey), marketId: 7, revoked: true },
    ...{ quote: String(account.quote), size: '0', earlierLots: '-4', recentLots: '0', tradedLayer: 200 },
  });
});

describe('damaged bytes are refused, or are canonical', () => {
  test('orders', () =>
    isCanonicalOrRefused([encodeOrder(order)], (bytes) => encodeOrder(afresh(decodeOrder(CHAIN_ID, bytes)))));

  test('cancels', () =>
    isCanonicalOrRefused([encodeCancel(cancel)], (bytes) => encodeCancel(decodeCancel(bytes))));

  test('gossip', () => {
    const requests = [
      { case: 'place', value: encodeOrder(order) },
      { case: 'cancel', value: encodeCancel(cancel) },
    ];
    isCanonicalOrRefused([encodeRequests(requests, new Rng('1'))], (bytes) =>
      encodeRequests(decodeRequests(bytes), { bytes: () => bytes.subarray(2, 10) }),
    );
    expect(() => decodeRequests(encodeRequests(Array(201).fill(requests[0]), new Rng('1')))).toThrow(
      '1 to 200',
    );
  });

  test.each(['operations', 'premiumVotes', 'prices'])('the section of %s', (name) => {
    const injected = {
      operations: [
        match(b.order('buy', 1n, 1n), order),
        { type: 'liquidate', subAccount: b.address, maker: order, size: 2n },
      ],
      premiumVotes: [
        { marketId: 0, premiumPpm: -(2 ** 31) },
        { marketId: 2 ** 32 - 1, premiumPpm: 2 ** 31 - 1 },
      ],
      prices: [{ marketId: 3, price: 2n ** 64n - 1n }],
    };
    const [sections, place] = [sectionsOf(injected), SECTION_NAMES.indexOf(name)];
    expect(readSection(CHAIN_ID, sections, name)).toEqual(injected[name]);
    isCanonicalOrRefused(
      [sections[place]],
      (bytes) =>
        sectionsOf({ [name]: afresh(readSection(CHAIN_ID, sections.with(place, bytes), name)) })[place],
    );
  });

  const validator = { name: 'new', key: '22'.repeat(32), operator: a.address, weight: 3n };
  const internal = [
    { type: 'setMarket', params: listing(1, { defaultFundingPpm: -9 }).params, initialPrice: 5n },
    { type: 'setValidator', validator },
  ];
  const internalMessage = (msg) =>
    msg.validator ? setValidatorMessage(msg.validator) : setMarketMessage(msg.params, msg.initialPrice);
  test.each([
    a.create,
    a.manage('allocate', 5n),
    a.manage('deallocate', 5n),
    a.manage('revokeSubAccount'),
    authorityMessage(world.owner.address, internal.map(internalMessage)),
  ])('$typeUrl', ({ typeUrl, value: sample }) => {
    isCanonicalOrRefused([sample], (value) => {
      const [msg] = world.tx(world.owner, { typeUrl, value }).messages;
      return (
        msg.authority
          ? authorityMessage(msg.authority, msg.messages.map(internalMessage))
          : subAccountMessage(msg)
      ).value;
    });
  });
});

describe('decimals', () => {
  test.each([
    ['50000', 2, 5_000_000n],
    ['50000.129', 2, 5_000_012n],
    ['.5', 1, 5n],
    ['1.5E+3', 0, 1500n],
    ['2e-7', 10, 2000n],
    ['1999', -3, 1n],
    ['18446744073709551615', 0, 2n ** 64n - 1n],
  ])('%s at scale %i is %i', (text, scale, value) => expect(parseRounded(text, scale)).toBe(value));

  test.each([
    '',
    '.',
    '-1',
    '1,5',
    '1 000',
    '0x10',
    'NaN',
    '1e9999',
    '0.009',
    '184467440737095516.16',
    '9'.repeat(101),
  ])('"%s" is refused', (text) => expect(attempt(() => parseRounded(text, 2))).toBeInstanceOf(Malformed));

  test("a trader's decimal is never rounded", () => {
    expect(() => parseExact('0.00015', 4, 'size')).toThrow('the size 0.00015 is not a multiple of 0.0001');
    expect(formatDecimal(-1050n, 6)).toBe('-0.00105');
    fc.assert(
      fc.property(fc.bigInt(1n, 2n ** 64n - 1n), fc.integer({ min: -18, max: 24 }), (value, scale) => {
        expect(parseExact(formatDecimal(value, scale), scale, 'size')).toBe(value);
      }),
      RUNS,
    );
  });
});
