// What a client written for CometBFT 0.38 and the Cosmos SDK expects.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { Comet38Client } from '@cosmjs/tendermint-rpc';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { validatorUpdates } from '../../../host/rpc/views.ts';
import { authorityMessage, setValidatorMessage } from '../../../modules/authority/messages.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { startNetwork, type TestNetwork } from '../../support/network.ts';
import { base64, callOf, hashOf, hashParam, lowerLimit, serve } from './served.ts';

let network: TestNetwork;
let rpc: Awaited<ReturnType<typeof serve>>;
let comet: Comet38Client;
/** Five transfers from account 0 to 1, in one block. */
let txs: Uint8Array[];
let height: number;

const sha = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();
const upper = (bytes) => Buffer.from(bytes).toString('hex').toUpperCase();
const splitOf = (count: number) => 2 ** Math.ceil(Math.log2(count) - 1);
/** RFC 6962, by its recursive definition. */
const merkle = (items) =>
  items.length === 1
    ? sha(Buffer.of(0), items[0])
    : sha(
        Buffer.of(1),
        merkle(items.slice(0, splitOf(items.length))),
        merkle(items.slice(splitOf(items.length))),
      );
const path = (items, i) => {
  if (items.length === 1) return [];
  const [left, right] = [items.slice(0, splitOf(items.length)), items.slice(splitOf(items.length))];
  return i < left.length
    ? [...path(left, i), merkle(right)]
    : [...path(right, i - left.length), merkle(left)];
};

beforeAll(async () => {
  network = await startNetwork({
    weights: [5n],
    params: { layersPerEpoch: 15 },
    amend: (genesis, accounts) => ({ ...genesis, authority: accounts[3].address }),
  });
  rpc = await serve(network);
  comet = await Comet38Client.connect(rpc.url);
  txs = [0, 1, 2, 3, 4].map((nonce) => network.transfer(0, nonce));
  await network.during(Promise.all(txs.map((raw) => network.node().mempool.submit(raw))));
  await network.runLayers(4);
  height = Number((await rpc.call('tx', hashParam(txs[0]))).height);
});
afterAll(() => rpc.close());

test("params in an array are taken in CometBFT's order", async () => {
  const { hash } = hashParam(txs[0]);
  const query = `tx.height=${height}`;
  for (const [method, named] of Object.entries({
    tx: { hash, prove: true },
    tx_search: { query, prove: false, page: '2', per_page: '2', order_by: 'desc' },
    block_search: { query: 'block.height>0', page: 2, per_page: 1, order_by: 'asc' },
    validators: { height: null, page: 1, per_page: 1 },
    blockchain: { minHeight: 2, maxHeight: 3 },
    abci_query: { path: '/cosmos.bank.v1beta1.Query/Balance', data: '', height: '0', prove: true },
    unconfirmed_txs: { limit: 1 },
  }))
    expect(await rpc.call(method, Object.values(named)), method).toEqual(await rpc.call(method, named));
});

test("the SDK's events follow the stored ones", async () => {
  const own = network.node().chain.tx(hashOf(txs[0]).toLowerCase()).result.events;
  const { tx_result } = await rpc.call('tx', hashParam(txs[0]));
  const events = tx_result.events.map(({ type, attributes }) => ({
    type,
    attributes: Object.fromEntries(attributes.map(({ key, value }) => [key, value])),
  }));
  const [from, to] = [rpc.address(0), rpc.address(1)];
  expect(events).toEqual([
    ...own,
    { type: 'message', attributes: { module: 'bank', msg_index: '0' } },
    { type: 'coin_spent', attributes: { spender: from, amount: '1usphx', msg_index: '0' } },
    { type: 'coin_received', attributes: { receiver: to, amount: '1usphx', msg_index: '0' } },
    { type: 'coin_spent', attributes: { spender: from, amount: own[0].attributes.fee } },
    { type: 'tx', attributes: { fee_payer: from, signature: base64(txs[0].subarray(-64)) } },
  ]);
  expect((await rpc.call('block_results', { height })).txs_results[0]).toEqual(tx_result);
});

test("a search finds txs by any of the SDK's keys, with or without an index", async () => {
  const count = async (query: string) => (await comet.txSearch({ query })).totalCount;
  const operator = encodeAddress('validator', network.accounts[0].address);
  for (const [query, expected] of [
    ["message.module='bank'", 5],
    ["message.module='staking'", 0],
    ["message.action CONTAINS 'MsgSend'", 5],
    ['transfer.amount EXISTS', 5],
    [`coin_received.receiver='${rpc.address(1)}'`, 5],
    [`coin_received.receiver='${rpc.address(0)}'`, 0],
    [`coin_spent.spender='${operator.toUpperCase()}'`, 5],
    [`message.sender CONTAINS '${rpc.address(0).slice(0, 20)}'`, 5],
    [`tx.acc_seq='${rpc.address(0)}/3'`, 1],
    ['tx.height EXISTS AND tx.hash EXISTS', 5],
    [`tx.height>${height - 0.5} AND tx.height<${height + 0.5}`, 5],
    [`tx.height=${height + 0.5}`, 0],
  ])
    expect(await count(query), query).toBe(expected);
});

test("a proof leads to the header's data_hash, and the other hashes are CometBFT's", async () => {
  const { header } = await rpc.call('header', { height });
  const ids = txs.map((raw) => sha(raw));
  expect(header.data_hash).toBe(upper(merkle(ids)));
  const found = await comet.txSearch({ query: `tx.height=${height}`, prove: true });
  expect(found.txs.map(({ proof }) => [upper(proof.rootHash), proof.proof.aunts.map(upper)])).toEqual(
    ids.map((_, i) => [header.data_hash, path(ids, i).map(upper)]),
  );
  const { proof } = await comet.tx({ hash: ids[4], prove: true });
  expect([proof.proof.index, proof.proof.total, upper(proof.proof.leafHash)]).toEqual([
    4,
    5,
    upper(merkle([ids[4]])),
  ]);
  const validator = Buffer.from(`0a220a20${network.genesis.validators[0].key}1005`, 'hex');
  expect(header).toMatchObject({
    validators_hash: upper(merkle([validator])),
    next_validators_hash: upper(merkle([validator])),
    // 10,000,000 bytes and 100,000,000 gas.
    consensus_hash: upper(sha(Buffer.from('0880ade2041080c2d72f', 'hex'))),
    evidence_hash: upper(sha()),
  });
});

test('blocks are found by hash and by query', async () => {
  const block = await rpc.call('block', { height });
  const { hash } = block.block_id;
  expect(await rpc.call('block_by_hash', { hash: base64(Buffer.from(hash, 'hex')) })).toEqual(block);
  expect(await rpc.call('header_by_hash', { hash })).toEqual({ header: block.block.header });
  expect(await rpc.call('block_by_hash', { hash: 'AB'.repeat(32) })).toMatchObject({ block: null });
  const heights = async (query: string, order_by?: string) =>
    (await rpc.call('block_search', { query, order_by })).blocks.map(({ block }) => +block.header.height);
  expect(await heights('block.height>1 AND block.height<=3')).toEqual([3, 2]);
  expect(await heights("block.height<3 AND tm.event='NewBlock'", 'asc')).toEqual([1, 2]);
  expect(await heights('block.height<3 AND no.such EXISTS')).toEqual([]);
  expect((await comet.blockSearch({ query: `block.height=${height}` })).blocks[0].block.txs).toHaveLength(5);
  lowerLimit('searchTimeoutMs', -1);
  await expect(rpc.call('block_by_hash', { hash })).rejects.toThrow('by its height');
});

test('status, genesis and the params have their values', async () => {
  const first = await comet.block(1);
  expect((await comet.status()).syncInfo).toMatchObject({
    earliestBlockHeight: 1,
    earliestBlockHash: first.blockId.hash,
    earliestAppHash: first.block.header.appHash,
  });
  expect((await rpc.call('status')).node_info.other.rpc_address).toBe(rpc.url.replace('http', 'tcp'));
  const { genesis } = await rpc.call('genesis');
  expect(genesis.app_hash).toBe(upper(first.block.header.appHash));
  expect((await comet.genesis()).consensusParams.block).toEqual({ maxBytes: 1e7, maxGas: 1e8 });
  expect((await rpc.call('consensus_params')).consensus_params).toEqual(genesis.consensus_params);
  lowerLimit('genesisChunkBytes', 500);
  const chunks = [];
  for (let chunk = 0; chunk < Number(chunks[0]?.total ?? 1); chunk++)
    chunks.push(await rpc.call('genesis_chunked', { chunk }));
  expect(JSON.parse(String(Buffer.concat(chunks.map(({ data }) => Buffer.from(data, 'base64')))))).toEqual(
    genesis,
  );
});

test('a quiet socket is pinged, and one that does not answer is dropped', async () => {
  lowerLimit('pingIntervalMs', 100);
  const [alive, dead] = [await rpc.connect(), await rpc.connect({ autoPong: false })];
  await once(alive.socket, 'ping');
  expect(await dead.closed).toBe(1006);
  await once(alive.socket, 'ping');
  alive.socket.ping('hello');
  expect(String((await once(alive.socket, 'pong'))[0])).toBe('hello');
  alive.socket.close();
});

test('a change of validators shows two heights before it counts, and to subscribers', async () => {
  const { call, drain, socket } = await rpc.connect();
  onTestFinished(() => socket.close());
  expect((await call('subscribe', { query: "tm.event='Vote'" })).error.data).toContain('must be one of');
  await call('subscribe', ["tm.event='ValidatorSetUpdates'"], 'set');
  await call('subscribe', ["message.module='admin'"], 'tx');
  await call('subscribe', ["tm.event='NewBlockEvents' AND block.height=29"], 'events');
  await call('subscribe', ["tm.event='NewBlock' AND block.height=29"], 'block');
  const validator = { ...network.genesis.validators[0], weight: 7n };
  const messages = [authorityMessage(network.accounts[3].address, [setValidatorMessage(validator)])];
  await network.submit(network.transfer(3, 0, { messages }));
  await network.runTo(31);
  const powerAt = async (height) => (await comet.validators({ height })).validators[0].votingPower;
  expect([await powerAt(30), await powerAt(31)]).toEqual([5n, 7n]);
  const updatesAt = async (height) => (await comet.blockResults(height)).validatorUpdates;
  expect(await Promise.all([28, 29, 30].map(updatesAt))).toMatchObject([[], [{ votingPower: 7n }], []]);
  const [tx, ...notices] = await drain();
  expect(tx.id).toBe('tx');
  expect(notices.map(({ result }) => result.data.value)).toMatchObject([
    { result_finalize_block: { validator_updates: [{ power: '7' }] } },
    { height: '29', num_txs: '0' },
    { validator_updates: [{ voting_power: '7' }] },
  ]);
  const leaving = { committee: (layer) => ({ validators: layer === 2 ? [validator] : [] }) };
  expect(validatorUpdates(leaving, 1)).toEqual([{ ...validator, weight: 0n }]);
  expect((await rpc.post(callOf('header', [30]))).body.result.header).toSatisfy(
    (header) => header.validators_hash !== header.next_validators_hash,
  );
});
