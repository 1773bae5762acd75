import { beforeAll, expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { startUsers, withTrade } from '../../host/sim/users.ts';
import { Chain } from '../../src/chain/chain.ts';
import { readJson } from '../../src/chain/format.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { answerLayersRequest, encodeLayersRequest } from '../../src/chain/layers.ts';
import { Pruner } from '../../src/chain/prune.ts';
import { rollBack, undoableLayers } from '../../src/chain/rollback.ts';
import { verifyChain } from '../../src/chain/verify.ts';
import { leftOutWrites } from '../../src/chain/writes.ts';
import { TestNetwork } from '../support/network.ts';

const [HEIGHT, KEEP] = [24, 10];
const BASE = HEIGHT - KEEP;
const [GONE, NAMED_AGAIN] = ['aa', 'bb'].map((byte) => byte.repeat(32));

let net: TestNetwork;
let rows: Map<string, Uint8Array>;

async function open(store = new MemoryStore()) {
  if (store.rows.size === 0) await store.write([...rows]);
  const chain = new Chain(store, net.genesis);
  await chain.open();
  return { store, chain, verify: () => verifyChain(store, chain, net.crypto.verifier, () => {}) };
}

async function prune(store, keep = KEEP) {
  const opened = await open(store);
  for (const pruner = new Pruner(opened.store, opened.chain, keep); pruner.backlog > 0; ) await pruner.step();
  return opened;
}

beforeAll(async () => {
  net = new TestNetwork({ weights: [1n], accounts: 12, amend: withTrade });
  startUsers(net, true, net.accounts.slice(4));
  await net.start();
  // So many that their layer takes several steps.
  await net.runTo(2);
  await net.during(
    Promise.all(
      [0, 1, 2, 3].flatMap((from) =>
        Array.from({ length: 150 }, (_, nonce) => net.node().mempool.submit(net.transfer(from + 8, nonce))),
      ),
    ),
  );
  await net.runTo(HEIGHT);
  net.nodes[0].crash();
  const store = new MemoryStore();
  for await (const row of net.nodes[0].data.open(net.clock, () => true).scan('', '\x7f'))
    await store.write([row]);
  for (const [id, layer] of [
    [GONE, 3],
    [NAMED_AGAIN, 3],
    [GONE, 5],
    [NAMED_AGAIN, BASE + 1],
  ])
    await store.write([[KEYS.body(id), Buffer.of(1)], ...leftOutWrites(store, id, layer)]);
  rows = store.rows;
}, 60_000);

test('what is left is the kept layers and their base, and nothing else', async () => {
  const [{ chain: whole }, { store, chain, verify }] = [await open(), await prune()];
  expect([chain.base, chain.lowest, chain.lowestState, readJson(store, KEYS.format)]).toEqual([
    BASE,
    BASE + 1,
    BASE,
    3,
  ]);
  const kept = Array.from({ length: KEEP }, (_, i) => BASE + 1 + i);
  const request = encodeLayersRequest({ from: BASE + 1, count: KEEP });
  expect(answerLayersRequest(chain, request)).toEqual(answerLayersRequest(whole, request));
  expect(() => answerLayersRequest(chain, encodeLayersRequest({ from: BASE, count: 2 }))).toThrow(
    'is pruned',
  );
  expect([chain.block(BASE - 1), chain.stateAt(BASE - 1)]).toEqual([undefined, undefined]);
  expect([chain.body(GONE), chain.body(NAMED_AGAIN)]).toEqual([undefined, Buffer.of(1)]);

  const used = new Set();
  for (const layer of [BASE, ...kept]) {
    expect([...chain.stateAt(layer).leaves()]).toEqual([...whole.stateAt(layer).leaves()]);
    chain.stateAt(layer).audit((key) => used.add(key).size > 0);
  }
  const count = (prefix) => [...store.rows.keys()].filter((key) => key.startsWith(`${prefix}/`)).length;
  const sum = (of) => kept.reduce((total, layer) => total + of(whole.block(layer)), 0);
  expect(Object.fromEntries([...'bcdhilnopru'].map((prefix) => [prefix, count(prefix)]))).toEqual({
    b: KEEP + 2,
    c: KEEP + 1,
    h: KEEP + 1,
    r: KEEP + 1,
    u: KEEP,
    d: used.size,
    l: 1,
    n: 1,
    o: 1,
    i: sum(({ txIds }) => txIds.length),
    p: sum(({ proposers }) => proposers.length),
  });
  expect(count('q')).toBeLessThanOrEqual(KEEP);
  // This also counts the rows of the pages and of both indexes.
  expect((await verify()).txs).toBe(count('i'));
});

test('after a kill at any step, the chain is sound, and pruning ends the same', async () => {
  const { store: expected } = await prune();
  const { store, chain } = await open();
  let steps = 0;
  for (const pruner = new Pruner(store, chain, KEEP); pruner.backlog > 0; steps++) {
    await pruner.step();
    const copy = new MemoryStore();
    await copy.write([...store.rows]);
    const reopened = await open(copy);
    expect(reopened.chain.tx((await open()).chain.block(BASE).txIds[0] ?? '')).toBeUndefined();
    await reopened.verify();
    expect((await prune(copy)).store.rows).toEqual(expected.rows);
  }
  expect(steps).toBeGreaterThan(1);
});

test('a rollback stops at the base, and what it undid is pruned in its turn', async () => {
  const { store, chain, verify } = await prune();
  expect(undoableLayers(store, chain)).toBe(KEEP);
  await rollBack(store, chain, KEEP);
  expect([chain.head.layer, chain.stateAt(BASE).root]).toEqual([BASE, chain.head.appHash]);
  await verify();

  const twin = net.add('twin', net.nodes[0].signer);
  await net.during(twin.data.open(net.clock, () => true).write([...store.rows], { sync: true }));
  twin.journal.wipe();
  twin.start();
  await net.runTo(HEIGHT, [twin]);
  twin.crash();
  const after = new MemoryStore();
  for await (const row of twin.data.open(net.clock, () => true).scan('', '\x7f')) await after.write([row]);
  await prune(after, 0);
  expect([...after.rows.keys()].filter((key) => /^[ailnopqtu]\//.test(key))).toEqual([]);
});
