import { Secp256k1Wallet } from '@cosmjs/amino';
import { DirectSecp256k1Wallet } from '@cosmjs/proto-signing';
import { GasPrice, SigningStargateClient } from '@cosmjs/stargate';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { bank } from '../../../modules/standard.ts';
import { defineApplication, defineModule, query } from '../../../src/app/define.ts';
import { notFound } from '../../../src/app/failure.ts';
import { proto } from '../../../src/app/proto.ts';
import { fromHex, toHex, utf8 } from '../../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { AuthInfoSchema, TxRawSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { sendMessage, signTx } from '../../../src/tx/build.ts';
import { damaged } from '../../support/damage.ts';
import { startNetwork, type TestNetwork } from '../../support/network.ts';
import { aminoSend, aminoTx, walletAccount } from '../../support/wallets.ts';
import { base64, hashOf, lowerLimit, serve } from './served.ts';

const Page = proto('echo.v1.Page', { key: 'bytes', limit: 'uint64', countTotal: 'bool' });
const Echo = proto('echo.v1.Echo', { name: 'string', tags: ['string'], pagination: Page });
const echo = (context, request) => {
  if (request.name === 'missing') throw notFound('the name');
  if (request.name === 'mistake') throw new Error('a mistake');
  return request.name === 'refused' ? context.fail(2, 'it is refused') : request;
};
const queries = [
  query('echo', Echo, Echo, echo),
  query('named', Echo, Echo, echo, { route: '/echo/v1/names/{name}' }),
  query('first', Echo, Echo, () => ({ name: 'the first' }), { route: '/echo/v1/names/first' }),
];
const app = defineApplication({ name: 'echo', modules: [bank, defineModule({ name: 'echo', queries })] });

const [alice, bob, carol, nobody] = ['alice', 'bob', 'carol', 'nobody'].map((name) => walletAccount(name));
const FUNDS = 10n ** 9n;
const amend = (genesis) => ({
  ...genesis,
  balances: [...genesis.balances, ...[alice, bob, carol].map(({ address }) => ({ address, amount: FUNDS }))],
});
const chainId = 'leveret-sim';
const coin = (amount) => ({ denom: 'usphx', amount: String(amount) });
const BASE = '/cosmos/base/tendermint/v1beta1';
const TXS = '/cosmos/tx/v1beta1/txs';
const SIMULATE = '/cosmos/tx/v1beta1/simulate';
const sync = (raw) => ({ tx_bytes: base64(raw), mode: 'BROADCAST_MODE_SYNC' });

let network: TestNetwork;
let rpc: Awaited<ReturnType<typeof serve>>;
const get = async (path) => (await rpc.http('GET', path)).body;
const post = (path, json) => network.during(rpc.http('POST', path, JSON.stringify(json)));
const sends = [0, 1, 2].map((nonce) =>
  aminoTx({ ...alice, chainId, nonce, memo: 'a<b', messages: [aminoSend(alice.address, bob.address, 5n)] }),
);

beforeAll(async () => {
  network = await startNetwork({ app, amend, protocol: 2, realCrypto: true, weights: [5n, 1n] });
  rpc = await serve(network, { corsOrigins: ['chrome-extension://wallet'] });
  for (const raw of sends)
    expect((await post(TXS, sync(raw))).body.tx_response).toMatchObject({
      code: 0,
      txhash: hashOf(raw),
      height: '0',
    });
  await network.runLayers(3);
});
afterAll(() => rpc.close());

describe('wallets', () => {
  test.each([
    ['direct', DirectSecp256k1Wallet],
    ['amino', Secp256k1Wallet],
  ])("CosmJS's %s wallet sends", async (_, Wallet) => {
    const wallet = await Wallet.fromKey(carol.privateKey, 'sphx');
    const options = { gasPrice: GasPrice.fromString('1usphx'), broadcastPollIntervalMs: 10 };
    const client = await SigningStargateClient.connectWithSigner(rpc.url, wallet, options);
    const message = { fromAddress: carol.bech32, toAddress: carol.bech32, amount: [coin(1)] };
    const messages = [{ typeUrl: '/cosmos.bank.v1beta1.MsgSend', value: message }];
    const hash = await network.during(
      client.signAndBroadcastSync(carol.bech32, messages, 'auto', 'a<b & café'),
    );
    await network.runLayers(3);
    expect((await client.getTx(hash)).code).toBe(0);
  });

  test("Keplr's simulated tx, without a key or a fee, is told enough gas for the signed one", async () => {
    const signed = aminoTx({
      ...bob,
      chainId,
      fee: 2n ** 64n - 1n,
      gas: 10 ** 9,
      messages: [aminoSend(bob.address, bob.address, 1n)],
    });
    const authInfoBytes = encode(AuthInfoSchema, {
      signerInfos: [{ modeInfo: { single: { mode: 127n } } }],
      fee: {},
    });
    for (const signatures of [[new Uint8Array(64)], []]) {
      const unsigned = encode(TxRawSchema, { ...decode(TxRawSchema, signed), authInfoBytes, signatures });
      const { body } = await post(SIMULATE, { tx_bytes: base64(unsigned) });
      expect(Number(body.gas_info.gas_used)).toBeGreaterThanOrEqual(10 * signed.length);
    }
  });

  test('protocol 1 refuses both kinds of tx with code 2, whatever else is wrong with them', async () => {
    const old = await startNetwork({ app, amend, protocol: 1, realCrypto: true, weights: [1n] });
    const [first] = old.accounts;
    for (const fields of [{}, { gas: 1 }, { gas: 10 ** 6, fee: 1 }]) {
      const common = { chainId, nonce: 0, ...fields };
      const direct = signTx({ ...alice, ...common, messages: [sendMessage(alice.address, bob.address, 1n)] });
      const amino = aminoTx({ ...first, ...common, messages: [aminoSend(first.address, bob.address, 1n)] });
      for (const raw of [direct, amino])
        expect(await old.submit(raw)).toMatchObject({
          code: 2,
          log: expect.stringContaining('needs protocol 2'),
        });
    }
  });
});

describe('routes', () => {
  test('accounts, balances and the supply', async () => {
    expect(await get(`/cosmos/auth/v1beta1/accounts/${alice.bech32}`)).toEqual({
      account: {
        '@type': '/cosmos.auth.v1beta1.BaseAccount',
        address: alice.bech32,
        pub_key: null,
        account_number: '0',
        sequence: '3',
      },
    });
    const held = coin(FUNDS + 15n);
    for (const route of ['balances', 'spendable_balances'])
      expect(await get(`/cosmos/bank/v1beta1/${route}/${bob.bech32}?pagination.limit=1000`)).toEqual({
        balances: [held],
        pagination: { next_key: null, total: '1' },
      });
    expect(await get(`/cosmos/bank/v1beta1/balances/${bob.bech32}/by_denom?denom=usphx`)).toEqual({
      balance: held,
    });
    expect((await get(`/cosmos/bank/v1beta1/balances/${nobody.bech32}`)).balances).toEqual([]);
    const supply = coin(network.genesis.balances.reduce((sum, { amount }) => sum + amount, 0n));
    expect(await get('/cosmos/bank/v1beta1/supply/by_denom?denom=usphx')).toEqual({ amount: supply });
    expect((await get('/cosmos/bank/v1beta1/supply')).supply).toEqual([supply]);
  });

  test('a tx, by its hash', async () => {
    const { tx, tx_response } = await get(`${TXS}/${hashOf(sends[1]).toLowerCase()}`);
    expect(tx).toEqual({
      body: {
        messages: [
          {
            '@type': '/cosmos.bank.v1beta1.MsgSend',
            from_address: alice.bech32,
            to_address: bob.bech32,
            amount: [coin(5)],
          },
        ],
        memo: 'a<b',
        timeout_height: '0',
        extension_options: [],
        non_critical_extension_options: [],
      },
      auth_info: {
        signer_infos: [
          {
            public_key: { '@type': '/cosmos.crypto.secp256k1.PubKey', key: base64(fromHex(alice.publicKey)) },
            mode_info: { single: { mode: 'SIGN_MODE_LEGACY_AMINO_JSON' } },
            sequence: '1',
          },
        ],
        fee: { amount: [coin(100_000)], gas_limit: '100000', payer: '', granter: '' },
        tip: null,
      },
      signatures: [base64(sends[1].subarray(-64))],
    });
    const { block } = await get(`${BASE}/blocks/${tx_response.height}`);
    expect(block.data.txs).toContain(base64(sends[1]));
    expect(tx_response).toMatchObject({
      code: 0,
      txhash: hashOf(sends[1]),
      gas_used: String(10 * sends[1].length),
      timestamp: block.header.time,
      tx: { '@type': '/cosmos.tx.v1beta1.Tx', ...tx },
      events: expect.arrayContaining([expect.objectContaining({ type: 'transfer' })]),
    });
  });

  test('a search, by pages and in either order', async () => {
    const sender = `message.sender='${alice.bech32}'`;
    for (const [params, found] of [
      [`query=${sender}`, [0, 1, 2]],
      [`query=${sender}&order_by=ORDER_BY_DESC&limit=2`, [2, 1]],
      [`events=${sender}&events=tx.height>0&limit=2&page=2`, [2]],
    ]) {
      const { txs, tx_responses, total } = await get(`${TXS}?${encodeURI(params)}`);
      expect(txs.map((tx) => Number(tx.auth_info.signer_infos[0].sequence))).toEqual(found);
      expect([tx_responses.map(({ txhash }) => txhash), total]).toEqual([
        found.map((i) => hashOf(sends[i])),
        '3',
      ]);
    }
  });

  test('the node, its blocks and its validators', async () => {
    const { chain } = network.node();
    const info = await get(`${BASE}/node_info`);
    expect([info.default_node_info.network, info.application_version.cosmos_sdk_version]).toEqual([
      chainId,
      'v0.50.0',
    ]);
    expect(await get(`${BASE}/syncing`)).toEqual({ syncing: false });

    const { block_id, block, sdk_block } = await get(`${BASE}/blocks/latest`);
    const { header } = (await rpc.call('block')).block;
    const hash = base64(fromHex(chain.head.hash));
    expect(block_id).toEqual({ hash, part_set_header: { total: 1, hash } });
    for (const name of ['data_hash', 'validators_hash', 'app_hash', 'proposer_address'])
      expect(block.header[name]).toBe(base64(fromHex(header[name])));
    expect(block.last_commit.signatures[0].block_id_flag).toBe('BLOCK_ID_FLAG_COMMIT');
    const proposer_address = encodeAddress('consensus', header.proposer_address.toLowerCase());
    expect(sdk_block).toEqual({ ...block, header: { ...block.header, proposer_address } });

    const { key } = network.genesis.validators[1];
    expect(await get(`${BASE}/validatorsets/2?pagination.offset=1&pagination.limit=5`)).toEqual({
      block_height: '2',
      validators: [
        {
          address: encodeAddress('consensus', addressOf('consensus', key)),
          pub_key: { '@type': '/cosmos.crypto.ed25519.PubKey', key: base64(fromHex(key)) },
          voting_power: '1',
          proposer_priority: '0',
        },
      ],
      pagination: { next_key: null, total: '2' },
    });
  });

  test("a module's query has a route, and answers there as it does to abci_query", async () => {
    const pagination = { key: '+/8=', limit: '7', count_total: true };
    const params = 'tags=a&tags=b&pagination.key=+/8=&pagination.limit=7&pagination.countTotal=true&other=1';
    for (const path of ['/echo/v1/names/a%2Fb?name=c&', '/echo/v1/echo?name=a/b&'])
      expect(await get(path + params)).toEqual({ name: 'a/b', tags: ['a', 'b'], pagination });
    expect(await get('/echo/v1/names/first')).toEqual({ name: 'the first', tags: [], pagination: null });
    const data = encode(Echo, { name: 'a' });
    const { response } = await rpc.call('abci_query', { path: '/echo.v1.Query/Named', data: toHex(data) });
    expect(response.value).toBe(base64(data));
  });

  test.each([
    ['/echo', 'must be like'],
    ['/echo/{other}', 'may name only fields'],
    ['/echo/{name}/{name}', 'each once'],
  ])('a module cannot have the route %s', (route, problem) => {
    expect(() => query('echo', Echo, Echo, echo, { route })).toThrow(problem);
  });
});

describe('refusals', () => {
  const CODES = { 400: 3, 404: 5, 413: 8, 500: 13, 501: 12 };
  const refusal = (status, problem) => ({
    status,
    body: { code: CODES[status], message: expect.stringContaining(problem), details: [] },
  });

  test.each([
    [`/cosmos/auth/v1beta1/accounts/${nobody.bech32}`, 404, 'not found: key not found'],
    [`${TXS}/${'0'.repeat(64)}`, 404, 'not found'],
    ['/echo/v1/names/missing', 404, 'the name not found'],
    ['/echo/v1/names/refused', 400, 'it is refused'],
    ['/echo/v1/names/mistake', 500, 'module echo threw'],
    ['/echo/v1/names/%ff', 400, 'bad escape'],
    ['/echo/v1/echo?pagination.limit=-1', 400, 'limit'],
    ['/cosmos/bank/v1beta1/balances/sphx1', 400, 'address: not valid bech32'],
    [`${BASE}/blocks/100000`, 400, 'is not within'],
    [`${BASE}/blocks/first`, 400, 'whole number'],
    [`${TXS}/abc`, 400, '64 hex digits'],
    [TXS, 400, 'query is missing'],
    [`${TXS}?query=tx.height>1&order_by=3`, 400, 'order_by'],
    ['/cosmos/gov/v1/proposals', 501, 'Not Implemented'],
    [SIMULATE, 501, 'GET /cosmos'],
  ])('GET %s', async (path, status, problem) => {
    expect(await rpc.http('GET', path)).toMatchObject(refusal(status, problem));
  });

  test.each([
    [TXS, [], 400, 'not a JSON object'],
    [TXS, { mode: 2 }, 400, 'tx_bytes is missing'],
    [TXS, { tx_bytes: 'AA==', mode: 'BROADCAST_MODE_BLOCK' }, 400, 'mode must be'],
    [TXS, { tx_bytes: '?', mode: 2 }, 400, 'base64'],
    [TXS, { tx_bytes: 'A'.repeat(1 << 20) }, 413, 'at most'],
    [SIMULATE, { tx_bytes: 'A'.repeat(1 << 19) }, 400, 'over the limit'],
    [SIMULATE, {}, 400, 'messages must number'],
  ])('POST %s, case %#', async (path, json, status, problem) => {
    expect(await post(path, json)).toMatchObject(refusal(status, problem));
  });

  test('a refused tx is an answer, with its code', async () => {
    expect(await post(TXS, sync(sends[0]))).toMatchObject({
      status: 200,
      body: {
        tx_response: { code: 32, codespace: 'sdk', raw_log: expect.stringContaining('sequence mismatch') },
      },
    });
  });

  test('a height that is not kept is refused, and never answered from the latest state', async () => {
    const at = (height) => rpc.http('GET', '/echo/v1/echo', undefined, { 'x-cosmos-block-height': height });
    expect((await at(network.node().chain.head.layer)).status).toBe(200);
    expect([(await at(100_000)).status, (await at('now')).status]).toEqual([400, 400]);
  });

  test('the limits and the rules of hosts and origins are those of JSON-RPC', async () => {
    const asked = (headers) => rpc.http('GET', `${BASE}/blocks/1`, undefined, headers);
    const allowed = async (origin) => (await asked({ origin })).headers['access-control-allow-origin'];
    expect(await allowed('chrome-extension://wallet')).toBe('chrome-extension://wallet');
    expect(await allowed('https://other.example')).toBeUndefined();
    expect((await asked({ host: 'other.example' })).status).toBe(403);
    lowerLimit('replyBytes', 100);
    expect(await asked({})).toMatchObject(refusal(400, 'the reply exceeds 100 bytes'));
  });

  test('JSON-RPC is still served at any other path', async () => {
    expect((await post('/some/path', { id: 1, method: 'health' })).body.result).toEqual({});
  });

  test('damaged requests get an answer or a typed refusal, and change nothing', async () => {
    const faults = [];
    const telemetry = { log: (...line) => faults.push(line), count() {}, gauge() {} };
    const watched = await serve(network, { telemetry });
    onTestFinished(watched.close);
    const stateOf = () => [network.node().chain.account(alice.address), network.node().mempool.stats().size];
    const before = stateOf();
    const paths = [
      `/cosmos/bank/v1beta1/balances/${bob.bech32}/by_denom?denom=usphx`,
      `${TXS}?query=message.sender='${alice.bech32}'&limit=1&page=2&order_by=2`,
      `${BASE}/validatorsets/2?pagination.offset=1`,
      '/echo/v1/names/a%20b?tags=a&pagination.key=AA==&pagination.limit=7&pagination.count_total=true',
    ];
    // The first two segments stay, or the request would be JSON-RPC's.
    const gets = paths.map((path) =>
      damaged([utf8(path.slice(9))]).map((bytes) => [
        'GET',
        path.slice(0, 9) +
          Buffer.from(bytes)
            .toString('latin1', 0, 4000)
            .replace(/[^!-~]/g, (sign) => `%${toHex(Buffer.from(sign, 'latin1'))}`),
      ]),
    );
    const posts = [
      [TXS, sync],
      [SIMULATE, (raw) => ({ tx_bytes: base64(raw) })],
    ].flatMap(([path, bodyOf]) => [
      damaged([utf8(JSON.stringify(bodyOf(sends[0])))]).map((bytes) => ['POST', path, bytes]),
      damaged([sends[0]]).map((raw) => ['POST', path, JSON.stringify(bodyOf(raw))]),
    ]);
    const statuses = new Set();
    const property = fc.asyncProperty(fc.oneof(...gets, ...posts), async (request) => {
      const answer = watched.http(...request);
      const { status, body } = await (request[0] === 'POST' && request[1] === TXS
        ? network.during(answer)
        : answer);
      statuses.add(status);
      if (status !== 200) expect({ status, body }).toEqual(refusal(status, ''));
    });
    await fc.assert(property, { seed: 7, numRuns: 400 });
    expect([statuses, faults, stateOf()]).toEqual([new Set([200, 400, 413, 501]), [], before]);
  });
});
