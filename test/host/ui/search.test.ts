import { beforeAll, expect, it, vi } from 'vitest';
import { MAX_BLOCKS_READ, search } from '../../../host/ui/dashboard/search.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { startNetwork, type TestNetwork } from '../../support/network.ts';

let network: TestNetwork;
const ids = [];

async function find(query, from = undefined, node = network.node()) {
  const steps = search(node, query, from);
  for (;;) {
    const { done, value } = await steps.next();
    if (done) return value;
  }
}

async function send(count) {
  const raws = Array.from({ length: count }, (_, i) => network.transfer(0, ids.length + i, { memo: '<b>' }));
  const receipts = await network.during(Promise.all(raws.map((raw) => network.node().mempool.submit(raw))));
  ids.push(...receipts.map(({ id }) => id));
}

beforeAll(async () => {
  network = await startNetwork({ weights: [1n] });
  for (const count of [25, 3]) {
    await send(count);
    await network.runLayers(2);
  }
  await send(1);
});

it('finds a block by its height, or by its hash however it is written', async () => {
  const { hash, parent } = network.node().chain.block(2);
  for (const query of ['2', ` ${hash} `, `0x${hash.toUpperCase()}`, hash.slice(0, 8)])
    expect(await find(query)).toMatchObject({ kind: 'block', layer: 2, hash, parent, txCount: 25 });
  const pages = [await find('2'), await find('2', 20)];
  expect(pages.map(({ txs }) => txs.map(({ id }) => id))).toEqual([ids.slice(0, 20), ids.slice(20, 25)]);
  expect(await find('0')).toMatchObject({ kind: 'block', hash: network.genesisHash });
});

it('finds a tx in a block or in the mempool', async () => {
  expect(await find(ids[3].toUpperCase())).toMatchObject({
    kind: 'tx',
    memo: '<b>',
    nonce: '3',
    place: { layer: 2, index: 3 },
  });
  expect(await find(ids[28])).toMatchObject({ kind: 'tx', nonce: '28', place: undefined });
});

it('finds an account, with its latest txs', async () => {
  const { address } = network.accounts[1];
  for (const query of [
    encodeAddress('account', address).toUpperCase(),
    encodeAddress('validator', address),
  ]) {
    const { balance, txs } = await find(query);
    expect(balance).toBe('1,000,000,000,028 usphx');
    expect(txs.map(({ id }) => id)).toEqual(ids.slice(8, 28).reverse());
  }
});

it.each([
  ['1,000', 'last block is 5'],
  ['f'.repeat(64), 'No tx has this hash, and no block.'],
  ['f'.repeat(65), "Give a block's height"],
  ['-1', "Give a block's height"],
  ['sphx1qq', 'not valid bech32'],
  [encodeAddress('account', '00'.repeat(20)), 'never held coins'],
  ['1'.repeat(201), 'at most 200 characters'],
])('says why %s finds nothing', async (query, reason) => {
  expect(await find(query)).toEqual({ kind: 'nothing', reason: expect.stringContaining(reason) });
});

it('reads a bounded part of a long chain, and says where to go on', async () => {
  const block = vi.fn(() => ({ hash: '', txIds: [] }));
  const node = { chain: { base: 0, head: { layer: 25_000 }, block } };
  expect((await find('ffffffff', undefined, node)).next).toBe(15_000);
  expect(block).toHaveBeenCalledTimes(MAX_BLOCKS_READ);
  expect((await find('ffffffff', 15_000, node)).next).toBe(5000);
  expect((await find('ffffffff', 5000, node)).next).toBeUndefined();
});

it('finds the latest txs of an account that was busy long ago, and reads few of the rest', async () => {
  let read = 0;
  const asked = [];
  async function* byAddress(_, from, to) {
    for (let layer = from; layer <= Math.min(to, 500_000); layer++, read++) yield layer;
  }
  const history = { byAddress, placeOf: (id) => void asked.push(id) };
  const chain = { head: { layer: 9e6 }, history, body() {}, account: () => ({ balance: 0n, nonce: 0n }) };
  await find(encodeAddress('account', '00'.repeat(20)), undefined, { chain });
  expect(asked).toEqual(Array.from({ length: 20 }, (_, i) => 500_000 - i));
  expect(read).toBeLessThan(10_000);
});
