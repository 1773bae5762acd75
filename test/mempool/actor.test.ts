import { describe, expect, test } from 'vitest';
import { utf8 } from '../../src/bytes.ts';
import { txProblem } from '../../src/mempool/validity.ts';
import { decodeTx } from '../../src/tx/decode.ts';
import { WatchedStore } from './rig.ts';
import { alice, BALANCE, bob, carol, createWorld, gate, idOf, pay } from './world.ts';

const VRF = utf8('vrf');

/** Whether a promise has settled by the time nothing else can run. */
const hasSettled = (node, promise) =>
  Promise.race([promise.then(() => true), node.clock.advance(0).then(() => false)]);

describe('submit', () => {
  test('the calls of one tick share one synced write, and resolve only after it', async () => {
    const node = await createWorld();
    const disk = gate();
    node.store.beforeWrite = disk.wait;
    node.store.writes.length = 0;
    const txs = [0, 1, 2].map((nonce) => pay(alice, nonce));
    const receipts = node.submit(...txs);
    expect(await hasSettled(node, receipts)).toBe(false);
    // These come during that write, in ticks of their own.
    const later = [];
    for (const account of [bob, carol]) {
      later.push(node.submit(pay(account, 0)));
      await node.clock.advance(0);
    }
    disk.open();
    expect(await receipts).toEqual(txs.map((raw) => ({ id: idOf(raw), code: 0, log: '' })));
    await Promise.all(later);
    expect(node.store.writes.map(({ batch, sync }) => [batch.length, sync])).toEqual([
      [3, true],
      [2, true],
    ]);
  });

  test('a tx that joins a waiting write makes it a synced one', async () => {
    const node = await createWorld();
    const disk = gate();
    node.store.beforeWrite = disk.wait;
    for (const account of [bob, carol]) {
      void node.api.link(1, [decodeTx(pay(account, 0))]);
      await node.clock.advance(0);
    }
    const tx = pay(alice, 0);
    const codes = node.codes(tx);
    await node.clock.advance(0);
    disk.open();
    expect(await codes).toEqual([0]);
    expect((await node.restart()).statuses(tx)).toEqual(['ready']);
  });

  test('a tx that gossip brought first is synced before RPC calls it known', async () => {
    const node = await createWorld();
    const tx = pay(alice, 0);
    await node.gossip(tx);
    await node.clock.advance(1000);
    expect(node.store.writes.at(-1)).toMatchObject({ sync: false, batch: [[`m/t/${idOf(tx)}`, {}]] });
    expect(await node.codes(tx)).toEqual([19]);
    expect(node.signatures.checked).toBe(1);
    const next = await node.restart();
    expect(next.statuses(tx)).toEqual(['ready']);
    expect(next.signatures.checked).toBe(0);
  });

  test('RPC refuses a tx that the account cannot pay for, which gossip parks', async () => {
    const node = await createWorld();
    const tx = pay(alice, 0, { amount: BALANCE });
    expect(await node.submit(tx)).toMatchObject([
      { code: 5, log: expect.stringContaining('lacks 1000usphx') },
    ]);
    await node.gossip(tx);
    expect(node.api.parked(alice.address)).toEqual([{ id: idOf(tx), nonce: 0n, reason: 'funds' }]);
  });

  test('each refusal has its code, and costs no signature check', async () => {
    const node = await createWorld();
    await node.commit(pay(alice, 0));
    const cases = [
      [21, Buffer.alloc((64 << 10) + 1)],
      [2, utf8('junk')],
      [2, pay(alice, 1, { fee: 0 })],
      [11, pay(alice, 1, { gas: 100 })],
      [13, pay(alice, 1, { fee: 9 })],
      [30, pay(alice, 1, { timeoutHeight: 1 })],
      [32, pay(alice, 0)],
      [32, pay(alice, 201)],
    ];
    expect(await node.codes(...cases.map(([, raw]) => raw))).toEqual(cases.map(([code]) => code));
    expect(node.signatures.checked).toBe(0);
  });

  test('in a full pool, a dear run of nonces is not taken for parked while its head is verified', async () => {
    const node = await createWorld({ config: { maxTxs: 2 } });
    await node.submit(pay(alice, 0), pay(bob, 0));
    expect(await node.codes(...[0, 1].map((nonce) => pay(carol, nonce, { fee: 5000 })))).toEqual([0, 0]);
  });

  test('no more than 4,096 txs await verification', async () => {
    const node = await createWorld();
    const verifier = gate();
    node.signatures.before = verifier.wait;
    const waiting = node.codes(...Array(4096).fill(pay(alice, 0)));
    const tx = pay(bob, 0);
    expect(await node.submit(tx)).toMatchObject([{ code: 20, log: expect.stringContaining('verification') }]);
    expect(await node.gossip(tx)).toBe('ignore');
    verifier.open();
    expect(await waiting).toEqual([0, ...Array(4095).fill(19)]);
    expect(await node.codes(tx)).toEqual([0]);
  });

  test('a tx committed while it was verified is not pooled', async () => {
    const node = await createWorld();
    const verifier = gate();
    node.signatures.before = verifier.wait;
    const tx = pay(alice, 0);
    const codes = node.codes(tx);
    await node.commit(tx);
    verifier.open();
    expect([await codes, node.api.stats().size]).toEqual([[32], 0]);
  });
});

describe('layers', () => {
  test('reads show a layer as soon as its event is handled', async () => {
    const node = await createWorld();
    const [first, rival, third, foreign] = [
      pay(alice, 0),
      pay(alice, 1),
      pay(alice, 2),
      pay(alice, 1, { amount: 2 }),
    ];
    await node.submit(first, rival, third);
    await node.api.link(1, [decodeTx(foreign)]);
    (await node.commitUnheard(first, foreign))();
    expect(node.statuses(first, rival, third, foreign)).toEqual([
      'committed',
      'dropped stale',
      'ready',
      'committed',
    ]);
    expect(node.api.projection(alice.address)).toEqual({ nonce: 3n, balance: BALANCE - 3004n });
    expect(node.api.get(idOf(foreign))).toBeUndefined();
    expect(node.counts).toContainEqual({ name: 'raw_txs', outcome: 'updated', amount: 1 });
    await node.clock.advance(0);
    expect(node.store.mempoolKeys()).toEqual([`m/t/${idOf(third)}`]);
  });

  test('a link waits for its write, which leaves out the bodies already stored', async () => {
    const node = await createWorld();
    const [pooled, fresh] = [pay(alice, 0), pay(bob, 0)];
    await node.submit(pooled);
    const disk = gate();
    node.store.beforeWrite = disk.wait;
    const linked = node.api.link(2, [decodeTx(pooled), decodeTx(fresh)]);
    expect(await hasSettled(node, linked)).toBe(false);
    disk.open();
    await linked;
    expect(node.store.writes.at(-1).batch.map(([key]) => key)).toEqual([`m/t/${idOf(fresh)}`, 'm/l/2']);
    await node.api.link(1, [decodeTx(fresh)]);
    const next = await node.restart({ store: node.store });
    expect(next.api.get(idOf(fresh)).raw).toEqual(fresh);
    expect([pooled, fresh].map((raw) => next.holdings.linkedLayer(idOf(raw)))).toEqual([2, 1]);
    expect(next.statuses(pooled, fresh)).toEqual(['ready', 'unknown']);
  });

  test("killed between a layer's commit and the pool's write, it drops what the layer settled", async () => {
    const node = await createWorld();
    const [executed, later, linked] = [pay(alice, 0), pay(alice, 1), pay(bob, 0)];
    await node.submit(executed, later);
    await node.api.link(1, [decodeTx(executed), decodeTx(linked)]);
    await node.commitUnheard(executed);
    const next = await node.restart();
    expect(next.statuses(executed, later, linked)).toEqual(['committed', 'ready', 'unknown']);
    await next.clock.advance(10);
    expect(next.takePublished()).toEqual([idOf(later)]);
    expect(next.store.mempoolKeys()).toEqual([`m/t/${idOf(later)}`]);
  });

  test('layers and links that come while it loads are not lost', async () => {
    const first = await createWorld();
    const [executed, linked] = [pay(alice, 0), pay(bob, 0)];
    await first.submit(executed);
    const disk = gate();
    const store = first.store.afterPowerCut();
    store.scan = async function* (from, to) {
      if (from.startsWith('m/')) await disk.wait();
      yield* WatchedStore.prototype.scan.call(this, from, to);
    };
    const node = await first.restart({ store });
    const link = node.api.link(3, [decodeTx(linked)]);
    expect([node.api.isOpen(), await node.codes(linked), await node.api.select(VRF, 1)]).toEqual([
      false,
      [20],
      [],
    ]);
    await node.commit(executed);
    const announceLate = await node.commitUnheard();
    disk.open();
    await link;
    announceLate();
    expect([node.api.isOpen(), node.api.stats().size, node.holdings.linkedLayer(idOf(linked))]).toEqual([
      true,
      0,
      3,
    ]);
  });

  test('a node that falls behind keeps its txs and follows layers, but admits and sends nothing', async () => {
    const node = await createWorld();
    const txs = [pay(alice, 0), pay(alice, 1)];
    await node.submit(...txs);
    node.actor.send({ type: 'node.behind' });
    expect([await node.codes(pay(bob, 0)), await node.gossip(pay(bob, 0))]).toEqual([[20], 'ignore']);
    expect(await node.api.select(VRF, 1)).toEqual([]);
    await node.commit(txs[0]);
    await node.clock.advance(5000);
    expect([node.takePublished(), node.clock.pendingTimers]).toEqual([[], 0]);
    node.actor.send({ type: 'node.synced' });
    await node.clock.advance(10);
    expect(node.takePublished()).toEqual([idOf(txs[1])]);
  });

  test('a restart keeps ages and the order of arrival, and obeys new limits', async () => {
    const node = await createWorld();
    const [old, ...young] = [pay(alice, 0), pay(carol, 0), pay(bob, 0), pay(bob, 1), pay(bob, 2)];
    await node.submit(old);
    await node.clock.advance(3000);
    await node.submit(...young);
    const next = await node.restart({ config: { ttlMs: 2000, maxPerSender: 2 } });
    expect(next.statuses(old, young[3])).toEqual(['dropped expired', 'dropped evicted']);
    expect([...next.api.ordered()].map(({ id }) => id)).toEqual(young.slice(0, 3).map(idOf));
  });
});

describe('ending', () => {
  test('stopping writes what gossip brought, answers every caller and leaves nothing running', async () => {
    const node = await createWorld();
    const tx = pay(alice, 0);
    await node.gossip(tx);
    node.signatures.before = gate().wait;
    const unverified = node.codes(pay(bob, 0));
    await node.clock.advance(0);
    node.actor.send({ type: 'node.stopping' });
    await node.clock.advance(0);
    expect(node.actor.getSnapshot()).toMatchObject({ status: 'done', value: 'stopped' });
    expect([node.clock.pendingTimers, node.network.validate]).toEqual([0, undefined]);
    expect([await unverified, await node.codes(tx), await node.api.select(VRF, 1)]).toEqual([[20], [20], []]);
    await node.api.link(1, [decodeTx(tx)]);
    expect((await node.restart()).statuses(tx)).toEqual(['ready']);
  });

  test('a failed write halts the node, and acknowledges nothing', async () => {
    const node = await createWorld();
    node.store.beforeWrite = () => Promise.reject(new Error('disk full'));
    const [codes] = await Promise.all([node.codes(pay(alice, 0)), node.api.link(1, [decodeTx(pay(bob, 0))])]);
    expect([codes, node.halts]).toEqual([[20], ['the mempool failed: disk full']]);
  });

  test('a failed read halts the node, and answers the caller', async () => {
    const node = await createWorld();
    node.store.get = () => {
      throw new Error('bad sector');
    };
    expect([await node.codes(pay(alice, 0)), node.halts]).toEqual([[20], ['the mempool failed: bad sector']]);
  });

  test('a damaged row halts the node, naming the row', async () => {
    const store = new WatchedStore();
    store.rows.set('m/t/00', utf8('junk'));
    const node = await createWorld({ store });
    await node.api.link(1, []);
    expect(node.halts).toEqual([expect.stringContaining('m/t/00')]);
  });

  test('a skipped layer halts the node', async () => {
    const node = await createWorld();
    await node.commitUnheard();
    await node.commit();
    expect(node.halts).toEqual(['the mempool failed: layer 2 cannot follow layer 0']);
  });
});

test('a minGasPrice that is no decimal is refused by name', async () => {
  await expect(createWorld({ config: { minGasPrice: '1e-3' } })).rejects.toThrow(
    'minGasPrice must be a decimal',
  );
});

test('txProblem passes a tx at its limits, and names the one it breaks', () => {
  const params = { maxTxBytes: 300, gasPerByte: 10, blockGasLimit: 5000 };
  const problem = (size, gas) => txProblem({ size, gas: BigInt(gas) }, params);
  expect([problem(300, 3000), problem(300, 5000)]).toEqual([undefined, undefined]);
  expect(problem(301, 4000)).toContain('limit of 300');
  for (const gas of [2999, 5001]) expect(problem(300, gas)).toContain('from 3000 to 5000');
});
