import { Comet38Client } from '@cosmjs/tendermint-rpc';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { callRpcBatch } from '../../../host/client/rpc.ts';
import { toHex } from '../../../src/bytes.ts';
import { EvidenceLog } from '../../../src/chain/evidence.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { encode } from '../../../src/proto/codec.ts';
import { QueryAccountRequestSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { startNetwork, TestNetwork } from '../../support/network.ts';
import { base64, hashOf, hashParam, lowerLimit, serve } from './served.ts';

const upper = (bytes) => toHex(bytes).toUpperCase();
const NOBODY = encodeAddress('account', '44'.repeat(20));

let network: TestNetwork;
let rpc: Awaited<ReturnType<typeof serve>>;
let comet: Comet38Client;
/** 110 transfers from account 0 to 1, then, in a later block, one from 1 to 2. */
let many: Uint8Array[];
let last: Uint8Array;
let lastHeight: number;

beforeAll(async () => {
  network = await startNetwork({ weights: [1n, 2n, 3n, 4n], accounts: 6 });
  rpc = await serve(network);
  comet = await Comet38Client.connect(rpc.url);
  many = Array.from({ length: 110 }, (_, nonce) => network.transfer(0, nonce));
  await network.during(Promise.all(many.map((raw) => network.node().mempool.submit(raw))));
  await network.runTo(8);
  last = network.transfer(1, 0);
  await network.submit(last);
  await network.runTo(22);
  lastHeight = Number((await rpc.call('tx', hashParam(last))).height);
});
afterAll(() => rpc.close());

describe('the node', () => {
  test('status, net_info and genesis are what CosmJS expects', async () => {
    const { head } = network.node().chain;
    const { nodeInfo, syncInfo, validatorInfo } = await comet.status();
    expect(nodeInfo).toMatchObject({ network: 'leveret-sim', moniker: 'tester', version: '0.38.0+leveret' });
    expect([toHex(syncInfo.latestBlockHash), toHex(syncInfo.latestAppHash)]).toEqual([
      head.hash,
      head.parentAppHash,
    ]);
    expect(syncInfo).toMatchObject({ latestBlockHeight: head.layer, catchingUp: false });
    expect(validatorInfo.votingPower).toBe(1n);
    expect(toHex((await comet.abciInfo()).lastBlockAppHash)).toBe(head.appHash);
    const peers = [{ is_outbound: true, remote_ip: '127.0.0.1', node_info: { moniker: 'other' } }];
    expect(await rpc.call('net_info')).toMatchObject({ listening: true, n_peers: '1', peers });
    const genesis = await comet.genesis();
    expect(genesis.genesisTime.getTime()).toBe(network.genesis.timeMs);
    expect(genesis.validators.map((v) => v.votingPower)).toEqual([1n, 2n, 3n, 4n]);
    expect(genesis.appState.balances[0].address).toBe(rpc.address(0));
  });

  test('a lone non-validator shows genesis, has no block and refuses txs', async () => {
    const lonely = new TestNetwork();
    await lonely.start([lonely.add('full')]);
    await lonely.clock.advance(50);
    const { call, close } = await serve(lonely, {}, 4);
    onTestFinished(close);
    const { genesisHash, head } = lonely.node(4).chain;
    expect(await call('status')).toMatchObject({
      sync_info: {
        latest_block_height: '0',
        latest_block_hash: genesisHash.toUpperCase(),
        latest_app_hash: head.appHash.toUpperCase(),
        catching_up: true,
      },
      validator_info: { voting_power: '0' },
    });
    await expect(call('block')).rejects.toThrow('no block yet');
    expect(await call('blockchain')).toEqual({ last_height: '0', block_metas: [] });
    expect(await call('validators')).toMatchObject({ block_height: '1', total: '4' });
    const tx = base64(lonely.transfer(0, 0));
    expect(await lonely.during(call('broadcast_tx_sync', { tx }))).toMatchObject({ code: 20 });
  });

  test('consensus_state, beacon and evidence', async () => {
    const { key } = network.genesis.validators[1];
    const address = addressOf('consensus', key).toUpperCase();
    const state = await rpc.call('consensus_state');
    expect(state).toMatchObject({ layer: String(network.node().consensusState().layer), iteration: 0 });
    expect(state.validators[1]).toEqual({
      name: 'v1',
      address,
      weight: '2',
      heard: expect.any(Boolean),
      heard_lately: true,
    });

    expect(await rpc.call('beacon', { epoch: 0 })).toMatchObject({ epoch: '0', source: 'genesis' });
    const value = network.node().chain.beacon(1).value.toUpperCase();
    expect(await rpc.call('beacon')).toMatchObject({ epoch: '1', value });
    await expect(rpc.call('beacon', { epoch: 99 })).rejects.toThrow('no beacon yet');

    expect(await rpc.call('evidence')).toEqual({ evidence: [] });
    const log = new EvidenceLog(network.nodes[0].data.open(network.clock, () => true));
    const found = { validator: key, layer: 3, kind: 'proposal', first: Buffer.of(1), second: Buffer.of(2) };
    await network.during(log.add(found));
    expect((await rpc.call('evidence')).evidence).toEqual([
      { validator: address, layer: '3', kind: 'proposal', first: 'AQ==', second: 'Ag==' },
    ]);
  });
});

describe('blocks', () => {
  test('a block has its txs and results, and links to its parent', async () => {
    const { block } = await comet.block(lastHeight);
    expect(block.txs.map(hashOf)).toEqual([hashOf(last)]);
    const parent = await comet.block(lastHeight - 1);
    expect([block.header.lastBlockId, block.lastCommit.blockId]).toEqual([parent.blockId, parent.blockId]);
    const results = await rpc.call('block_results', { height: lastHeight });
    expect(results.txs_results).toMatchObject([{ code: 0, gas_used: String(10 * last.length) }]);
    expect(results.app_hash).toBe(base64((await comet.block(lastHeight + 1)).block.header.appHash));
    expect((await comet.block(1)).block).toMatchObject({ lastCommit: null, header: { lastBlockId: null } });
  });

  test('a commit has a place for each validator, and a quorum of signatures', async () => {
    const { validators } = await comet.validatorsAll(2);
    const { signatures } = (await comet.commit(2)).commit;
    expect(signatures).toHaveLength(4);
    const signers = validators.filter((_, i) => signatures[i].blockIdFlag === 2);
    expect(signers.map((v) => v.address)).toEqual(signatures.flatMap((s) => s.validatorAddress ?? []));
    expect(signers.reduce((sum, v) => sum + v.votingPower, 0n)).toBeGreaterThanOrEqual(7n);
    expect(await rpc.call('validators', { page: 2, per_page: 3 })).toMatchObject({ count: '1', total: '4' });
  });

  test('blockchain gives the newest 20 of a range', async () => {
    const heights = async (min, max) =>
      (await comet.blockchain(min, max)).blockMetas.map((m) => m.header.height);
    expect(await heights(2, 4)).toEqual([4, 3, 2]);
    expect(await heights(1, 21)).toEqual(Array.from({ length: 20 }, (_, i) => 21 - i));
    expect((await heights(1, 1e9))[0]).toBe(network.nodes[0].height);
  });
});

describe('tx_search', () => {
  const hashes = async (query: string, params = {}) =>
    (await rpc.call('tx_search', { query, ...params })).txs.map((tx) => tx.hash);

  test('pages through an exact count, in either order', async () => {
    const query = `message.sender='${rpc.address(0)}'`;
    const all = many.map(hashOf);
    expect((await comet.txSearchAll({ query })).txs.map((tx) => upper(tx.hash))).toEqual(all);
    expect(await hashes(query)).toEqual(all.slice(0, 30));
    expect(await hashes(query, { per_page: '500', page: '2', order_by: 'desc' })).toEqual(
      all.slice(0, 10).reverse(),
    );
    await expect(hashes(query, { page: 5 })).rejects.toThrow('within [1, 4]');
  });

  test('the conditions that the index leaves open filter', async () => {
    for (const query of [
      `transfer.sender='${rpc.address(1)}'`,
      `tx.hash='${hashOf(last).toLowerCase()}'`,
      `tx.height='${lastHeight}'`,
      `tx.height>${lastHeight - 1} AND tx.height<${lastHeight + 1}`,
      `tx.height>0 AND tx.acc_seq='${rpc.address(1)}/0'`,
      `transfer.recipient='${rpc.address(2)}' AND tx.height<=${'9'.repeat(400)}`,
    ])
      expect(await hashes(query), query).toEqual([hashOf(last)]);
    for (const query of [
      `tx.hash='${hashOf(last)}' AND tx.height<${lastHeight}`,
      `tx.hash='${'AB'.repeat(32)}'`,
      `tx.height>${lastHeight}`,
      "tx.height='x'",
      "message.sender='junk'",
      `message.sender='${rpc.address(2)}'`,
      `message.sender='${rpc.address(0)}' AND tx.height<-5`,
    ])
      expect(await hashes(query), query).toEqual([]);
  });

  test('a search that is too wide or too slow is refused, and the next one runs', async () => {
    lowerLimit('searchMatches', 100);
    await expect(hashes('tx.height>0')).rejects.toThrow('over 100 matches');
    expect(await hashes(`tx.height=${lastHeight}`)).toHaveLength(1);
    lowerLimit('searchTimeoutMs', -1);
    await expect(hashes(`tx.height=${lastHeight}`)).rejects.toThrow('timed out');
  });
});

describe('broadcasts', () => {
  const send = (method: string, raw: Uint8Array) => network.during(rpc.call(method, { tx: base64(raw) }));

  test('broadcast_tx_commit gives the result, or the refusal at height 0', async () => {
    const raw = network.transfer(2, 0);
    const done = await send('broadcast_tx_commit', raw);
    const { tx_result, height, hash } = await rpc.call('tx', hashParam(raw));
    expect(done).toMatchObject({ check_tx: { code: 0 }, tx_result, height, hash });
    expect(await rpc.call('tx_status', hashParam(raw))).toEqual({ status: 'committed', reason: '', height });
    const replay = await send('broadcast_tx_commit', raw);
    expect(replay).toMatchObject({ check_tx: { code: 32, codespace: 'sdk' }, height: '0', hash });
    expect(await send('broadcast_tx_async', raw.subarray(1))).toMatchObject({ code: 2, codespace: 'sdk' });
  });

  test('a batch is submitted at once and in order, and the mempool shows it', async () => {
    // With no quorum nothing is committed while we look.
    for (const node of network.nodes.slice(2)) node.crash();
    await network.clock.advance(3000);
    const txs = [0, 1, 1, 5].map((nonce) => network.transfer(3, nonce));
    const calls = txs.map((raw) => ({ method: 'broadcast_tx_sync', params: { tx: base64(raw) } }));
    const receipts = await network.during(callRpcBatch(rpc.url, calls));
    expect(receipts).toMatchObject([0, 0, 19, 0].map((code, i) => ({ code, hash: hashOf(txs[i]) })));

    expect(await rpc.call('account', { address: rpc.address(3) })).toMatchObject({
      sequence: '0',
      projected_sequence: '2',
      parked: [{ hash: hashOf(txs[3]), sequence: '5' }],
    });
    expect(await rpc.call('account', { address: NOBODY })).toMatchObject({ balance: '0', parked: [] });
    const statusOf = async (raw) => (await rpc.call('tx_status', hashParam(raw))).status;
    expect(await Promise.all([txs[0], txs[3], Buffer.of()].map(statusOf))).toEqual([
      'ready',
      'parked',
      'unknown',
    ]);
    expect(await rpc.call('unconfirmed_txs', { limit: 1 })).toMatchObject({
      n_txs: '1',
      txs: [base64(txs[0])],
    });
    expect(await rpc.call('num_unconfirmed_txs')).toMatchObject({ total: '3', txs: null });
  });

  test('waiting for a block is bounded in time and in number', async () => {
    lowerLimit('commitTimeoutMs', 1);
    lowerLimit('commitWaiters', 1);
    const txs = [7, 8].map((nonce) => network.transfer(4, nonce));
    const calls = txs.map((raw) => ({ method: 'broadcast_tx_commit', params: { tx: base64(raw) } }));
    const [first, second] = await network.during(callRpcBatch(rpc.url, calls));
    expect(first.message).toMatch(/^timed out .* it is parked/);
    expect(second.message).toContain('use broadcast_tx_sync');
    expect(await rpc.call('tx_status', hashParam(txs[1]))).toMatchObject({ status: 'unknown' });
    await expect(send('broadcast_tx_commit', txs[1])).rejects.toThrow('timed out');
  });
});

const about = (address: string) => toHex(encode(QueryAccountRequestSchema, { address }));

test.each([
  [6, { path: '/cosmos.gov.v1.Query/Params' }],
  [7, { data: about('cosmos1') }],
  [18, { data: 'ff' }],
  [18, { path: '/cosmos.tx.v1beta1.Service/Simulate' }],
  [22, { data: about(NOBODY) }],
  [26, { height: '1000000' }],
])('abci_query fails with code %i', async (code, params) => {
  const { response } = await rpc.call('abci_query', {
    path: '/cosmos.auth.v1beta1.Query/Account',
    ...params,
  });
  expect(response).toMatchObject({ code, codespace: 'sdk', height: String(network.nodes[0].height) });
});

test.each([
  ['block', { height: 1e9 }, -32603, 'not within'],
  ['commit', { height: 0 }, -32603, 'not within'],
  ['block', { height: '1.5' }, -32602, 'height: expected a whole number'],
  ['blockchain', { minHeight: 3, maxHeight: 2 }, -32603, 'minHeight'],
  ['tx', { hash: base64(Buffer.alloc(32)) }, -32603, 'not found'],
  ['tx', { hash: 'AB'.repeat(32) }, -32602, '32 bytes in base64'],
  ['broadcast_tx_sync', {}, -32602, 'tx is missing'],
  ['broadcast_tx_sync', { tx: 'not base64!' }, -32602, 'tx: expected base64'],
  ['block', [1, 2], -32602, 'at most 1 params (height)'],
  ['genesis_chunked', { chunk: 9 }, -32603, 'not within [0, 0]'],
  ['dump_consensus_state', {}, -32601, 'use consensus_state'],
  ['broadcast_evidence', {}, -32601, 'hears itself'],
  ['dial_peers', {}, -32601, 'p2p.peers'],
  ['unsafe_flush_mempool', {}, -32601, 'leveret mempool flush'],
  ['flush_mempool', {}, -32601, 'no method'],
  ['account', { address: 'sphx1' }, -32602, 'address: not valid bech32'],
  ['subscribe', { query: "tm.event='Tx'" }, -32601, 'WebSocket'],
  ['constructor', {}, -32601, 'no method'],
])('%s %j is an error', async (method, params, code, problem) => {
  const body = { code, data: expect.stringContaining(problem) };
  await expect(rpc.call(method, params)).rejects.toMatchObject({ body });
});
