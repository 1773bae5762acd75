// The released commit made this chain: see test/system/compat/make-fixture.mjs.
import { readFileSync } from 'node:fs';
import { brotliDecompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { operatorOf } from '../../host/sim/upgrade.ts';
import { Chain } from '../../src/chain/chain.ts';
import { readJson } from '../../src/chain/format.ts';
import { Pruner } from '../../src/chain/prune.ts';
import { rollBack } from '../../src/chain/rollback.ts';
import { verifyChain } from '../../src/chain/verify.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { TestNetwork } from '../support/network.ts';
import { parseGenesis } from '../support/standard.ts';

const FILE = new URL('../vectors/c15e3fd-chain.json.br', import.meta.url);
const fixture = JSON.parse(brotliDecompressSync(readFileSync(FILE)).toString());
const genesis = parseGenesis(fixture.genesis);
const writesOf = (rows) => Object.entries(rows).map(([key, value]) => [key, Buffer.from(value, 'base64')]);
const UPGRADES = {
  scheduled: [{ name: 'protocol-2', firstLayer: 9 }],
  signals: [{ operator: operatorOf('v3').address, name: 'something-else' }],
};

async function open(rows) {
  const store = new MemoryStore();
  await store.write(rows);
  const chain = new Chain(store, genesis);
  await chain.open();
  return { store, chain, verify: () => verifyChain(store, chain, verifier, () => {}) };
}

test('this build finds the signals in it, and replays it to the same rows', async () => {
  const { chain, verify } = await open(writesOf(fixture.data));
  expect(chain.head).toEqual(fixture.head);
  const events = [1, 2, 3, 4, 5, 6, 7, 8].flatMap((layer) => chain.block(layer).events);
  expect(events.map(({ type }) => type)).toEqual(expect.arrayContaining(['match', 'price', 'beacon']));
  expect(chain.upgrades).toEqual(UPGRADES);
  expect((await verify()).txs).toBeGreaterThan(7);
});

/** Its process is killed at a write, which lands or does not. */
class DoomedStore extends MemoryStore {
  writesLeft = Infinity;
  lands = false;

  async write(batch) {
    if (this.writesLeft-- > 0) return super.write(batch);
    if (this.lands) await super.write(batch);
    throw new Error('killed');
  }
}

test('the migration changes none of its rows, and ends the same after a kill at any write', async () => {
  const original = writesOf(fixture.data);
  const { store: whole, chain } = await open(original);
  expect(original.map(([key]) => [key, whole.get(key)])).toEqual(original);
  expect([...chain.stateAt(8).leaves()].sort()).toEqual((await chain.stateEntries()).sort());
  expect([chain.lowest, chain.lowestState, chain.stateAt(7)]).toEqual([1, 8, undefined]);
  let kills = 0;
  for (let isDone = false; !isDone; kills++) {
    const store = new DoomedStore();
    await store.write(original);
    Object.assign(store, { writesLeft: kills >> 1, lands: kills % 2 === 1 });
    isDone = await new Chain(store, genesis).open().then(
      () => true,
      () => false,
    );
    store.writesLeft = Infinity;
    await new Chain(store, genesis).open();
    expect(store.rows).toEqual(whole.rows);
  }
  expect(kills).toBeGreaterThan(10);
});

test.each([1, 3, 6])(
  'pruned down to %i layers, it still has the tally, which is outside its state',
  async (keep) => {
    const { store, chain } = await open(writesOf(fixture.data));
    for (const pruner = new Pruner(store, chain, keep); pruner.backlog > 0; ) await pruner.step();
    const reopened = await open([...store.rows]);
    expect([reopened.chain.lowest, reopened.chain.upgrades]).toEqual([9 - keep, UPGRADES]);
    await reopened.verify();
    await rollBack(reopened.store, reopened.chain, keep);
    const whole = await open(writesOf(fixture.data));
    await rollBack(whole.store, whole.chain, keep);
    expect(reopened.chain.upgrades).toEqual(whole.chain.upgrades);
    await reopened.verify();
  },
);

test('validators whose journals hold old votes for the first layer cross it, and can verify and roll back', async () => {
  const net = new TestNetwork({ realCrypto: true, amend: () => genesis });
  for (const [i, node] of net.nodes.entries()) {
    expect(Object.keys(fixture.journals[i]).join()).toMatch(/r\/9\/\w+\/hare\/preRound/);
    void node.data.open(net.clock, () => true).write(writesOf(fixture.data), { sync: true });
    void node.journal.open(net.clock, () => true).write(writesOf(fixture.journals[i]), { sync: true });
  }
  await net.clock.advance(fixture.nowMs - net.clock.now());
  await net.start();
  await net.runTo(10);
  expect(net.node().chain.block(9)).toMatchObject({ events: { 0: { attributes: { name: 'protocol-2' } } } });
  expect(net.node().chain.block(9).proposers.length).toBeGreaterThan(2);
  expect(await net.node().evidence()).toEqual([]);

  const rows = [];
  for await (const row of net.nodes[0].data.open(net.clock, () => true).scan('', '\x7f')) rows.push(row);
  const { store, chain, verify } = await open(rows);
  expect([chain.upgrades, readJson(store, 'format')]).toEqual([UPGRADES, 2]);
  await verify();
  await rollBack(store, chain, chain.head.layer - 8);
  expect([chain.head, chain.upgrades]).toEqual([fixture.head, UPGRADES]);
  await rollBack(store, chain, 5);
  expect(chain.upgrades.scheduled).toEqual([]);
  expect(chain.upgrades.signals).toHaveLength(4);
  await verify();
});
