import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { sha256Hex, u32 } from '../../src/bytes.ts';
import { stageState, startAt } from '../../src/chain/base.ts';
import { Chain } from '../../src/chain/chain.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { genesisState } from '../../src/execution/genesis.ts';
import { rootOf } from '../../src/state/trie.ts';
import { ALICE, BOB, openLedger, payment } from './ledger.ts';

async function paid(layers) {
  const ledger = await openLedger();
  for (let nonce = 0; nonce < layers; nonce++) await ledger.add({ txs: [payment(nonce, 1n, 5n)] });
  return ledger;
}

test('a state of several batches gets the trie that one would, and opens without being read', async () => {
  const { genesis: small } = await openLedger();
  const balances = Array.from({ length: 21_000 }, (_, i) => ({
    address: sha256Hex(u32(i)).slice(24),
    amount: 1n,
  }));
  const genesis = { ...small, balances };
  const store = new MemoryStore();
  await store.write([[KEYS.state('left by an unfinished start'), u32(1)]]);
  const chain = new Chain(store, genesis);
  const state = genesisState(genesis, chain.genesisHash);
  const root = rootOf(state);
  // It is built from genesis in two batches, and then from its rows, which are first read in two more.
  for (const batches of [2, 4]) {
    await store.write([[KEYS.trie, undefined]]);
    const progress = [];
    await chain.open((rows) => progress.push(rows));
    expect(chain.stateAt(0).root).toBe(root);
    expect(chain.head.appHash).toBe(root);
    expect(progress).toHaveLength(batches);
    expect(progress.at(-1)).toEqual({ read: state.length, built: state.length });
    let nodes = 0;
    chain.stateAt(0).audit(() => ++nodes > 0);
    expect([...store.rows.keys()].filter((key) => /^[dw]\//.test(key))).toHaveLength(nodes);
  }

  const read = [];
  const counting = {
    get: (key) => read.push(key) && store.get(key),
    scan: (from, to) => read.push(from) && store.scan(from, to),
  };
  await new Chain(counting, genesis).open();
  // It looks up the protocol, which takes one path.
  expect(read.filter((key) => key.startsWith('d/')).length).toBeLessThan(7);
  expect(read.filter((key) => key.startsWith('s/'))).toEqual([]);
});

test('a chain starts from the leaves of a later layer, but not from other leaves', async () => {
  const { chain: source, genesis } = await paid(3);
  const start = { record: source.block(2), bodyHash: source.bodyHash(2) };
  const store = new MemoryStore();
  await stageState(store, [...source.stateAt(1).leaves()]);
  await expect(startAt(store, genesis, start)).rejects.toThrow('the state hashes to');
  expect(store.get(KEYS.format)).toBeUndefined();

  await stageState(store, [...source.stateAt(2).leaves()]);
  await startAt(store, genesis, start);
  const { chain, add } = await openLedger({}, store);
  expect([chain.base, chain.lowestState, chain.head.layer, chain.block(1)]).toEqual([2, 2, 2, undefined]);
  expect([chain.block(0), chain.bodyHash(2)]).toEqual([source.block(0), source.bodyHash(2)]);
  await add({ txs: [payment(2, 1n, 5n)] });
  expect(chain.head).toEqual(source.head);
  expect([ALICE, BOB].map((who) => chain.account(who))).toEqual(
    [ALICE, BOB].map((who) => source.account(who)),
  );
});

test('a chain that has lost its format is not taken for an empty store', async () => {
  const { store, genesis } = await paid(1);
  store.rows.delete(KEYS.format);
  const rows = new Map(store.rows);
  await expect(new Chain(store, genesis).open()).rejects.toThrow('its row format is missing');
  expect(store.rows).toEqual(rows);
});

test('a trie that an earlier release left behind the head is built anew', async () => {
  const { chain: before, store } = await paid(3);
  for (const key of store.rows.keys()) if (/^[dqr]\/0+[23]/.test(key)) store.rows.delete(key);
  const { chain, balance } = await openLedger({}, store);
  expect([chain.head, chain.lowestState, balance(BOB)]).toEqual([before.head, 3, 15n]);
  expect(store.get(KEYS.root(1))).toBeUndefined();
});
