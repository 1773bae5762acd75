// Faults that other mempools have had, each named after its report.

import { expect, test, vi } from 'vitest';
import { utf8 } from '../../src/bytes.ts';
import { DEFAULT_MEMPOOL_CONFIG } from '../../src/mempool/config.ts';
import { decodeTx } from '../support/standard.ts';
import { addressOf, blockOf, stubPool, stubTx } from './stubs.ts';
import { alice, BALANCE, bob, carol, createWorld, GAS, idOf, pay, unfunded } from './world.ts';

const VRF = utf8('vrf');
const ids = (txs) => [...txs].map(({ id }) => id);

test('unfunded (go-spacemesh #5317): refused, then admitted once funded', async () => {
  const node = await createWorld();
  const tx = pay(unfunded, 0);
  expect(await node.codes(tx)).toEqual([9]);
  await node.commit(pay(alice, 0, { to: unfunded.address, amount: 5000 }));
  expect(await node.codes(tx)).toEqual([0]);
});

test('parked leak (go-spacemesh #3668): gone after the ttl, with its sender', async () => {
  const node = await createWorld({ config: { ttlMs: 5000 } });
  const tx = pay(alice, 5);
  await node.submit(tx);
  await node.clock.advance(5000);
  expect(node.statuses(tx)).toEqual(['parked gap']);
  await node.clock.advance(1000);
  expect(node.statuses(tx)).toEqual(['dropped expired']);
  expect(node.pool.queues.senders()).toEqual([]);
  expect(node.store.mempoolKeys()).toEqual([]);
});

test('failed in execution (go-spacemesh #3357): the projection resets', () => {
  const { pool, apply } = stubPool({ A: { balance: 1000 } });
  const tx = stubTx('a', { sender: 'A', nonce: 0 });
  pool.admit(tx, false, 0);
  pool.link(1, [tx]);
  expect(pool.projection(addressOf('A'))).toEqual({ nonce: 1n, balance: 500n });
  apply([], {}, [tx]);
  expect(pool.projection(addressOf('A'))).toEqual({ nonce: 0n, balance: 1000n });
});

test('closed gap (go-ethereum #15973): 3, 5 and 4 all become ready', () => {
  const { pool } = stubPool({ A: { nonce: 3 } });
  for (const nonce of [3, 5, 4]) pool.admit(stubTx(`a${nonce}`, { sender: 'A', nonce }), false, 0);
  expect([...pool.ordered()].map(({ nonce }) => nonce)).toEqual([3n, 4n, 5n]);
});

test('hidden gap (besu #9529): the projection stops at it', () => {
  const { pool } = stubPool({ A: { nonce: 10 } });
  expect(pool.admit(stubTx('a', { sender: 'A', nonce: 15 }), false, 0)).toBeUndefined();
  expect(pool.projection(addressOf('A')).nonce).toBe(10n);
});

test('overdraft (besu #6370): replaceable without a bump', async () => {
  const node = await createWorld();
  const [first, second] = [0, 1].map((nonce) => pay(alice, nonce, { amount: BALANCE / 2n }));
  const repair = pay(alice, 1, { fee: 500 });
  await node.submit(first, second);
  expect(node.statuses(second)).toEqual(['parked funds']);
  await node.submit(repair);
  expect(node.statuses(second, repair)).toEqual(['dropped replaced', 'ready']);
});

test('exact bump (go-ethereum #15401): 1100 replaces 1000, and 1099 does not', async () => {
  const node = await createWorld();
  const receipts = await node.submit(...[1000, 1099, 1100].map((fee) => pay(alice, 0, { fee })));
  expect(receipts.map(({ code }) => code)).toEqual([0, 13, 0]);
  expect(receipts[1].log).toContain('1100usphx');
});

test('future flood (go-ethereum #26648): a parked tx never evicts a ready one', async () => {
  const node = await createWorld({ config: { maxTxs: 2 } });
  const ready = [pay(alice, 0), pay(alice, 1)];
  await node.submit(...ready);
  expect(await node.codes(...[1, 2, 3].map((nonce) => pay(bob, nonce, { fee: 1e6 })))).toEqual([20, 20, 20]);
  expect(node.statuses(...ready)).toEqual(['ready', 'ready']);
});

test("overload: a sender that is far ahead is refused, and evicts no other's acknowledged tx", async () => {
  const node = await createWorld({ config: { maxReadyPerSender: 1, maxParked: 1 } });
  const held = [pay(alice, 0), pay(alice, 1), pay(bob, 0)];
  await node.submit(...held);
  expect(await node.codes(pay(bob, 1), pay(carol, 5))).toEqual([20, 20]);
  expect(node.statuses(...held)).toEqual(['ready', 'parked overflow', 'ready']);
});

test('lost broadcast (go-ethereum #21385, #22284): survives a kill, and is sent again without one', async () => {
  const first = await createWorld();
  const tx = pay(alice, 0);
  await first.submit(tx);
  const node = await first.restart();
  await node.clock.advance(10);
  expect(node.takePublished()).toEqual([idOf(tx)]);
  await node.clock.advance(2 * DEFAULT_MEMPOOL_CONFIG.relayIntervalMs + 1000);
  expect(node.takePublished()).toEqual([idOf(tx)]);
});

test('orphans (cosmos-sdk #24970): capped by maxParked', async () => {
  const node = await createWorld({ config: { maxParked: 2 } });
  const orphans = [alice, bob, carol].map((account) => pay(account, 1));
  await node.submit(...orphans);
  expect(node.statuses(...orphans)).toEqual(['dropped evicted', 'parked gap', 'parked gap']);
  expect(node.api.stats().size).toBe(2);
});

test("misfit (cosmos-sdk #19097): the sender's later nonces are skipped too", async () => {
  const node = await createWorld({ params: { blockGasLimit: 3 * GAS } });
  const txs = [
    pay(alice, 0),
    pay(alice, 1, { gas: 3 * GAS, fee: 3000 }),
    pay(alice, 2),
    pay(bob, 0, { fee: 10 }),
  ];
  await node.submit(...txs);
  expect(ids(await node.api.select(VRF, 1))).toEqual([idOf(txs[0]), idOf(txs[3])]);
});

test('stale index (cosmos-sdk #25563): a replaced tx leaves every index', async () => {
  const node = await createWorld({ config: { ttlMs: 3000 } });
  const old = pay(alice, 0, { timeoutHeight: 1 });
  const bumped = pay(alice, 0, { fee: 2000 });
  node.network.peerIds = [];
  await node.submit(old);
  await node.clock.advance(2000);
  await node.submit(bumped);
  node.network.peerIds = ['peer'];
  // Past the old one's timeout and its ttl.
  await node.commit();
  await node.clock.advance(2000);
  expect(node.statuses(old, bumped)).toEqual(['dropped replaced', 'ready']);
  expect(node.api.get(idOf(old))).toBeUndefined();
  expect(node.api.stats()).toEqual({ size: 1, bytes: bumped.length });
  expect(ids(node.api.ordered())).toEqual([idOf(bumped)]);
  expect(node.takePublished()).toEqual([idOf(bumped)]);
  expect(node.store.mempoolKeys()).toEqual([`m/t/${idOf(bumped)}`]);
});

test('resubmit (tendermint #9000): an evicted tx may return', async () => {
  const node = await createWorld({ config: { maxTxs: 1 } });
  const [cheap, dear] = [pay(alice, 0), pay(bob, 0, { fee: 2000 })];
  await node.submit(cheap, dear);
  expect(node.statuses(cheap)).toEqual(['dropped evicted']);
  await node.commit(dear);
  expect(await node.codes(cheap)).toEqual([0]);
});

test('false success (cometbft #1516): PoolFull reaches the caller', async () => {
  const node = await createWorld({ config: { maxTxs: 1 } });
  // Both pass the checks before verification, so it is the second check that must refuse.
  const [, receipt] = await node.submit(pay(alice, 0), pay(bob, 0));
  expect(receipt).toMatchObject({
    code: 20,
    log: expect.stringContaining('more than 1000usphx per 10000 gas'),
  });
});

test('included twice (cometbft #2189): a used nonce never enters a block', async () => {
  const node = await createWorld();
  const [used, next] = [pay(alice, 0), pay(alice, 1)];
  await node.commit(used);
  expect(await node.codes(used)).toEqual([32]);
  const proposals = [{ vrfOutput: VRF, txs: [used, next].map((raw) => decodeTx(raw)) }];
  const block = blockOf(2, proposals, (address) => node.chain.account(address), 1e8);
  expect(ids(block)).toEqual([idOf(next)]);
});

test('recheck stall (cometbft #2925): an empty layer walks no sender', async () => {
  const node = await createWorld();
  const txs = [alice, bob, carol].map((account) => pay(account, 0));
  await node.submit(...txs);
  const account = vi.spyOn(node.chain, 'account');
  await node.commit();
  expect(account.mock.calls).toEqual([]);
  await node.commit(txs[1]);
  expect(account.mock.calls).toEqual([[bob.address]]);
  expect(node.signatures.checked).toBe(3);
});

test('over block gas (ethermint #839): BadGas', async () => {
  const node = await createWorld();
  const tx = pay(alice, 0, { gas: node.chain.params.blockGasLimit + 1, fee: 1e6 });
  expect(await node.codes(tx)).toEqual([11]);
  expect(await node.gossip(tx)).toBe('reject');
});
