// The costliest txs of each kind, for weights.ts. A kind gives its nth tx, and may put what that needs in the ledger.
import { createECDH, createPrivateKey, randomBytes, sign } from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import {
  controlMarketMessage,
  drawInsuranceMessage,
  fundInsuranceMessage,
} from '../../modules/exchange/rules/controls.ts';
import { MAX_MARKETS } from '../../modules/exchange/rules/market.ts';
import { setMarketMessage } from '../../modules/exchange/rules/set-market.ts';
import {
  createSubAccountMessage,
  subAccountMessage,
} from '../../modules/exchange/rules/subaccount-messages.ts';
import {
  authority,
  authorityMessage,
  bank,
  loadExchange,
  setValidatorMessage,
} from '../../modules/standard.ts';
import { collection } from '../../src/app/collection.ts';
import { defineApplication, defineModule, message } from '../../src/app/define.ts';
import { proto, typeUrlOf } from '../../src/app/proto.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { encode } from '../../src/proto/codec.ts';
import { MAX_VALIDATORS } from '../../src/state/validators.ts';
import { listing } from '../modules/exchange/world.ts';
import { aminoSend, walletAccount } from '../support/wallets.ts';

const CHAIN_ID = 'bench';
const { Fn } = p256.Point;

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
export const randomHex = (bytes) => randomBytes(bytes).toString('hex');

/** It passes none of the node's caches. */
export function newKey() {
  const pair = createECDH('prime256v1');
  const point = pair.generateKeys();
  const [x, y, d] = [point.subarray(1, 33), point.subarray(33), pair.getPrivateKey()].map((part) =>
    part.toString('base64url'),
  );
  const key = createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y, d } });
  const publicKey = pair.getPublicKey('hex', 'compressed');
  return {
    publicKey,
    address: addressOf('account', publicKey),
    sign(bytes) {
      const signature = sign('sha256', bytes, { key, dsaEncoding: 'ieee-p1363' });
      const s = Fn.fromBytes(signature.subarray(32));
      if (s > Fn.ORDER / 2n) signature.set(Fn.toBytes(Fn.neg(s)), 32);
      return signature;
    },
  };
}

/** A block of any size has as many txs for each of them as a full one has for each of 400. */
const users = times(Math.ceil(400 * Number(process.argv[2] ?? 1)), newKey);
export const userAt = (n) => users[n % users.length];

const Work = proto('bench.v1.MsgWork', {
  sender: 'string',
  kind: 'string',
  seed: 'string',
  count: 'uint32',
  list: ['string'],
});
const rows = collection('rows', proto('bench.v1.Row', { n: 'uint32' }));
const lists = collection('lists', proto('bench.v1.List', { items: ['string'] }));
const LARGE = new Uint8Array(10_000);
const WORK = {
  reads: ({ state }, key) => state.get(key),
  'reads of a collection': (context, key) => rows.get(context, key),
  'reads of a long list': (context) => lists.get(context, ''),
  'new rows': ({ state }, key) => state.set(key, Uint8Array.of(1)),
  'new rows of 10 KB': ({ state }, key) => state.set(key, LARGE),
  'new rows of a collection': (context, key) => rows.set(context, key, { n: 1 }),
  events: (context) => context.emit('', {}),
  signatures: (context, _, proof) =>
    context.verify(Buffer.from(proof).toString('hex', 64), LARGE.subarray(0, 32), proof.subarray(0, 64)),
};
/** By a message's seed, these are signatures with their keys. A tx that held them would pay for their bytes too. */
const proofs = new Map();
const work = message(Work, {
  signer: 'sender',
  execute(context, { kind, seed, count }) {
    for (let i = 0; i < count; i++) WORK[kind](context, seed + i.toString(36), proofs.get(seed)?.[i]);
  },
});

const validators = times(MAX_VALIDATORS, (i) => ({
  name: `${'\u{10000}'.repeat(62)}${i}`,
  key: randomHex(32),
  operator: randomHex(20),
  weight: 2n ** 40n,
}));
const markets = times(MAX_MARKETS, (id) => listing(id));
const exchange = await loadExchange();

export const genesis = {
  app: defineApplication({
    name: 'bench',
    modules: [
      bank,
      authority,
      exchange,
      defineModule({
        name: 'work',
        messages: [work],
        init: (context) => lists.set(context, '', { items: Array(3000).fill('x') }),
      }),
    ],
  }),
  protocolVersion: 2,
  chainId: CHAIN_ID,
  timeMs: 0,
  params: PRESETS.devnet,
  validators,
  balances: [],
  authority: users[0].address,
  modules: { exchange: { ...exchange.genesis.defaults, markets } },
};

/** `typed` stands for the decoded messages, as far as their weight depends on them. */
const txOf = (from, type, count, make) => ({
  from,
  messages: times(count, make),
  typed: times(count, () => ({ type })),
});

const transfers = (count, senderAt, recipientAt) => (n) => {
  const from = senderAt(n);
  return txOf(from, 'send', count, (i) => aminoSend(from.address, recipientAt(n + i + 1), 1n));
};
const known = (n) => userAt(n).address;
const unknown = () => randomHex(20);

const managing = (type) => (n, ledger) =>
  txOf(userAt(n), type, 16, () => {
    const [owner, address] = [known(n), randomHex(20)];
    ledger.balance += 10n;
    ledger.put({
      address,
      owner,
      publicKey: users[0].publicKey,
      marketId: 0,
      quote: 10n,
      size: 0n,
      isRevoked: false,
    });
    return subAccountMessage({ type, owner, subAccount: address, amount: 1n });
  });

const wallets = times(users.length, (i) => walletAccount(String(i)));
const walletAt = (n) => wallets[n % wallets.length];
const inAmino = (kind) => (n, ledger) => ({ ...kind(n, ledger), isAmino: true });

const creating = (n) =>
  txOf(userAt(n), 'createSubAccount', 16, () => {
    const key = newKey();
    return createSubAccountMessage(
      CHAIN_ID,
      { owner: known(n), marketId: 0, publicKey: key.publicKey },
      key.sign,
    );
  });

const privileged = (type, outer, inner, make) => (_, ledger) => ({
  from: users[0],
  messages: times(outer, () =>
    authorityMessage(
      users[0].address,
      times(inner, (i) => make(i, ledger)),
    ),
  ),
  typed: times(outer, () => ({ type: 'authorityExec', messages: times(inner, () => ({ type })) })),
});
const setValidator = (i) => setValidatorMessage({ ...validators[i], name: `v${i}` });
const setMarket = () => setMarketMessage(markets[0].params, 1n);
const controlMarket = (i) =>
  controlMarketMessage({ marketId: i % MAX_MARKETS, status: 'active', openInterestBase: 1n });
const funding = (n) =>
  txOf(userAt(n), 'fundInsurance', 16, (i) =>
    fundInsuranceMessage({ account: known(n), marketId: i % MAX_MARKETS, amount: 1n }),
  );
function drawInsurance(_, ledger) {
  ledger.balance += 1n;
  ledger.insure(0, 1n);
  return drawInsuranceMessage({ account: unknown(), marketId: 0, amount: 1n });
}

/** `gasEach` is what the meter charges for a step. The tx must declare enough. */
const custom =
  (kind, count, gasEach, items = 0) =>
  (n) => {
    const [from, seed] = [userAt(n), n.toString(36).padStart(3, '0')];
    if (kind === 'signatures')
      proofs.set(
        seed,
        times(count, newKey).map((key) =>
          Buffer.concat([key.sign(LARGE.subarray(0, 32)), Buffer.from(key.publicKey, 'hex')]),
        ),
      );
    const sender = encodeAddress('account', from.address);
    const fields = { sender, kind, seed, ...(count && { count }), list: Array(items).fill('') };
    const [typeUrl, value] = [typeUrlOf(Work), encode(Work, fields)];
    return {
      ...txOf(from, work.type, 1, () => ({ typeUrl, value, amino: { type: typeUrl, value: fields } })),
      gas: 4000 + count * gasEach + 20 * items,
    };
  };

export const TRANSFERS = transfers(1, userAt, known);

export const KINDS = {
  'transfers, 16 messages': transfers(16, userAt, known),
  'transfers to new accounts': transfers(1, userAt, unknown),
  'transfers to new accounts, 16 messages': transfers(16, userAt, unknown),
  'transfers from first-seen keys': transfers(1, newKey, known),
  'transfers from first-seen keys to new accounts': transfers(1, newKey, unknown),
  'secp256k1 transfers': transfers(1, walletAt, known),
  'amino transfers': inAmino(transfers(1, walletAt, known)),
  'amino transfers, 16 messages to new accounts': inAmino(transfers(16, walletAt, unknown)),
  'amino transfers from first-seen keys to new accounts': inAmino(transfers(1, newKey, unknown)),
  MsgCreateSubAccount: creating,
  MsgAllocate: managing('allocate'),
  MsgDeallocate: managing('deallocate'),
  MsgRevokeSubAccount: managing('revokeSubAccount'),
  MsgSetValidator: privileged('setValidator', 1, 16, setValidator),
  MsgSetMarket: privileged('setMarket', 1, 16, setMarket),
  MsgControlMarket: privileged('controlMarket', 1, 16, controlMarket),
  MsgFundInsurance: funding,
  MsgDrawInsurance: privileged('drawInsurance', 1, 16, drawInsurance),
  'custom reads': custom('reads', 1000, 310),
  'custom reads of a collection': custom('reads of a collection', 1000, 320),
  'custom reads of a long list': custom('reads of a long list', 10, 90_000),
  'custom new rows': custom('new rows', 500, 1110),
  'custom new rows of 10 KB': custom('new rows of 10 KB', 5, 101_100),
  'custom new rows of a collection': custom('new rows of a collection', 50, 8000),
  'custom events': custom('events', 1000, 270),
  'custom signatures': custom('signatures', 50, 10_000),
  'custom lists of empty strings': custom('reads', 0, 0, 30_000),
  'amino lists of empty strings': inAmino(custom('reads', 0, 0, 30_000)),
};
