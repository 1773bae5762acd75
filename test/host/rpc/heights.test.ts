import { afterAll, beforeAll, expect, test } from 'vitest';
import { toHex } from '../../../src/bytes.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import {
  BaseAccountSchema,
  QueryAccountRequestSchema,
  QueryAccountResponseSchema,
} from '../../../src/proto/gen/cosmos_pb.ts';
import { TestNetwork } from '../../support/network.ts';
import { hashParam, serve } from './served.ts';

const [HEIGHT, LOWEST] = [15, 6];
const network = new TestNetwork({ weights: [1n] });
const txs = [];
let rpc: Awaited<ReturnType<typeof serve>>;

// Each layer from the second on has one transfer.
beforeAll(async () => {
  network.nodes[0].options.keepLayers = HEIGHT - LOWEST + 1;
  await network.start();
  for (let layer = 1; layer < HEIGHT; layer++) {
    await network.runTo(layer);
    await network.submit(txs[txs.push(network.transfer(0, layer - 1)) - 1]);
  }
  await network.runTo(HEIGHT);
  await network.clock.advance(10);
  rpc = await serve(network);
});
afterAll(() => rpc.close());

test('status and the lists begin at the lowest height', async () => {
  const { block_id: id, block } = await rpc.call('block', { height: LOWEST });
  expect(block.last_commit.height).toBe(String(LOWEST - 1));
  expect((await rpc.call('status')).sync_info).toMatchObject({
    earliest_block_height: String(LOWEST),
    earliest_block_hash: id.hash,
    earliest_block_time: block.header.time,
    earliest_app_hash: block.header.app_hash,
  });
  const found = [
    (await rpc.call('blockchain')).block_metas,
    (await rpc.call('block_search', { query: 'block.height>0' })).blocks,
    (await rpc.call('tx_search', { query: 'tx.height>0' })).txs,
    (await rpc.call('tx_search', { query: `transfer.sender='${rpc.address(0)}'` })).txs,
  ];
  expect(found.map(({ length }) => length)).toEqual(Array(4).fill(HEIGHT - LOWEST + 1));
  expect((await rpc.call('block_by_hash', { hash: '00'.repeat(32) })).block).toBeNull();
  expect((await rpc.call('genesis')).genesis.app_hash).toHaveLength(64);
  await expect(rpc.call('tx', hashParam(txs[0]))).rejects.toThrow(`not found, lowest height is ${LOWEST}`);
});

test.each(['block', 'block_results', 'header', 'commit', 'validators', 'consensus_params', 'blockchain'])(
  '%s refuses a pruned height',
  (method) =>
    expect(rpc.call(method, { height: LOWEST - 1, maxHeight: LOWEST - 1 })).rejects.toThrow(
      `height ${LOWEST - 1} is not available, lowest height is ${LOWEST}`,
    ),
);

test('a query reads the state after any kept height', async () => {
  const data = toHex(encode(QueryAccountRequestSchema, { address: rpc.address(0) }));
  const ask = async (height) =>
    (await rpc.call('abci_query', { path: '/cosmos.auth.v1beta1.Query/Account', data, height })).response;
  for (let height = LOWEST - 1; height <= HEIGHT; height++) {
    const response = await ask(height);
    const { account } = decode(QueryAccountResponseSchema, Buffer.from(response.value, 'base64'));
    expect([response.height, decode(BaseAccountSchema, account.value).sequence]).toEqual([
      `${height}`,
      BigInt(height - 1),
    ]);
  }
  expect(await ask(1)).toMatchObject({
    code: 26,
    log: `height 1 is not available, lowest height is ${LOWEST - 1}`,
  });
});
