import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { utf8 } from '../../src/bytes.ts';
import { Chain } from '../../src/chain/chain.ts';
import { hashGenesis } from '../../src/chain/genesis.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { decode } from '../../src/proto/codec.ts';
import { UndoSchema } from '../../src/proto/gen/chain_pb.ts';
import { Draft } from '../../src/state/state.ts';
import { rootOf } from '../../src/state/trie.ts';
import { setValidators } from '../../src/state/validators.ts';
import { ALICE, amendState, BOB, FUNDS, openLedger, payment } from './ledger.ts';

/** Shows each write at once, and reports it only when `gate` opens. */
class EagerStore extends MemoryStore {
  gate = Promise.resolve();
  syncs = [];

  async write(batch, options) {
    this.syncs.push(options.sync);
    await super.write(batch);
    await this.gate;
  }
}

async function viewOf(chain, txId) {
  const history = [];
  for await (const id of chain.history.byAddress(BOB, 1, 99)) history.push(id);
  return {
    head: chain.head.layer,
    block: chain.block(1)?.txIds,
    tx: chain.history.placeOf(txId)?.layer,
    accounts: [chain.account(ALICE), chain.account(BOB)],
    beacon: chain.beacon(1)?.source,
    history,
  };
}

test('a layer becomes visible all at once, though the disk shows its write early', async () => {
  const { chain, genesis, store, run } = await openLedger({ layersPerEpoch: 1 }, new EagerStore());
  const tx = payment(0, 10n, 5n);
  const before = await viewOf(chain, tx.id);
  let report = () => {};
  store.syncs = [];
  store.gate = new Promise((resolve) => {
    report = resolve;
  });

  const committing = chain.commit(run({ txs: [tx] }));
  expect(store.get(KEYS.block(1))).toBeDefined();
  expect(await viewOf(chain, tx.id)).toEqual(before);

  report();
  await committing;
  const after = {
    head: 1,
    block: [tx.id],
    tx: 1,
    accounts: [
      { nonce: 1n, balance: FUNDS - 15n },
      { nonce: 0n, balance: 5n },
    ],
    beacon: 'fallback',
    history: [tx.id],
  };
  expect(await viewOf(chain, tx.id)).toEqual(after);
  expect(store.syncs, 'one synced write').toEqual([true]);
  const reopened = new Chain(store, genesis);
  await reopened.open();
  expect(await viewOf(reopened, tx.id)).toEqual(after);
});

test('a failed write shows nothing of its layer', async () => {
  const { chain, store, run } = await openLedger({}, new EagerStore());
  const tx = payment(0, 10n, 5n);
  const before = await viewOf(chain, tx.id);
  store.gate = Promise.reject(new Error('the disk is full'));
  await expect(chain.commit(run({ txs: [tx] }))).rejects.toThrow('the disk is full');
  expect(await viewOf(chain, tx.id)).toEqual(before);
});

test('a block that does not extend the head is not stored', async () => {
  const { chain, run, add } = await openLedger();
  const stale = run({ txs: [payment(0, 10n, 5n)] });
  await add();
  await expect(chain.commit(stale)).rejects.toThrow('a block extends the head');
  expect(chain.account(BOB)).toBeUndefined();
});

test('data of another genesis, or of a newer format, is refused by name and left alone', async () => {
  const { chain, genesis, store } = await openLedger();
  const other = { ...genesis, chainId: 'another' };
  const rows = new Map(store.rows);
  await expect(new Chain(store, other).open()).rejects.toThrow(
    `genesis ${chain.genesisHash}, not ${hashGenesis(other)}`,
  );
  expect(store.rows).toEqual(rows);
  for (const target of [store.rows, rows]) target.set(KEYS.format, utf8('4'));
  await expect(new Chain(store, genesis).open()).rejects.toThrow(/the data has format 4.*up to 3/);
  expect(store.rows).toEqual(rows);
});

test('undo records lead back through every earlier root, and only the last 1,000 are kept', async () => {
  const { chain, store, add } = await openLedger();
  const undoOf = (layer) => store.get(KEYS.undo(layer));
  async function undoDownTo(lowest) {
    const state = new Map(await chain.stateEntries());
    for (let layer = chain.head.layer; layer >= lowest; layer--) {
      for (const { key, value } of decode(UndoSchema, undoOf(layer)).entries) state.set(key, value);
      expect(rootOf([...state])).toBe(chain.block(layer - 1).appHash);
    }
  }
  const grow = async (height) => {
    while (chain.head.layer < height) await add({ txs: [payment(chain.head.layer, 3n, 1n)] });
  };
  await grow(1000);
  await undoDownTo(1);
  await grow(1002);
  expect([undoOf(1), undoOf(2)]).toEqual([undefined, undefined]);
  await undoDownTo(3);
});

test("a layer's committee is that of its epoch, and unknown while it can still change", async () => {
  const { chain, genesis, store, engine, add } = await openLedger({ layersPerEpoch: 2 });
  const draft = new Draft(chain.state);
  setValidators(draft, 2, genesis.validators.slice(1));
  await amendState(store, chain, draft.changes());
  engine.reset(0);
  const sizes = () => [1, 2, 3, 4, 5, 6, 7].map((layer) => chain.committee(layer)?.validators.length);
  await add();
  expect(sizes()).toEqual([4, 4, 4, 4, undefined, undefined, undefined]);
  await add();
  expect(sizes()).toEqual([4, 4, 4, 4, 3, 3, undefined]);
});

test('the head counts the empty sets in a row', async () => {
  const { chain, add } = await openLedger();
  const runs = [];
  for (const body of [{ proposers: [] }, { proposers: [] }, {}, { proposers: [] }]) {
    await add(body);
    runs.push(chain.head.emptyRun);
  }
  expect(runs).toEqual([1, 2, 0, 1]);
});
