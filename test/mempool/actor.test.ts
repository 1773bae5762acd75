import { describe, expect, test } from 'vitest';
import { utf8 } from '../../src/bytes.ts';
import { decodeTx } from '../support/standard.ts';
import { heldIn, WatchedStore } from './rig.ts';
import { alice, BALANCE, bob, carol, createWorld, gate, hasSettled, idOf, pay } from './world.ts';

const VRF = utf8('vrf');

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
    expect(heldIn(new Map(node.store.writes.at(-1).batch))).toEqual(['m/l/2', `m/t/${idOf(fresh)}`]);
    await node.api.link(1, [decodeTx(fresh)]);
    const next = await node.restart({ store: node.store });
    expect(next.api.get(idOf(fresh)).raw).toEqual(fresh);
    expect([1, 2].map((layer) => next.pool.linkedIds(layer))).toEqual([
      [idOf(fresh)],
      [pooled, fresh].map(idOf),
    ]);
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
    expect([node.api.isOpen(), node.api.stats().size, node.pool.linkedIds(3)]).toEqual([
      true,
      0,
      [idOf(linked)],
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
    node.chain.state.get = () => {
      throw new Error('bad sector');
    };
    expect([await node.codes(pay(alice, 0)), node.halts]).toEqual([[20], ['the mempool failed: bad sector']]);
  });

  test('a read that fails after verification acknowledges nothing', async () => {
    const node = await createWorld();
    node.signatures.before = async () => {
      node.chain.account = () => {
        throw new Error('bad sector');
      };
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
