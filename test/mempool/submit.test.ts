import { describe, expect, test } from 'vitest';
import { utf8 } from '../../src/bytes.ts';
import { txProblem } from '../../src/mempool/validity.ts';
import { decodeTx } from '../support/standard.ts';
import { heldIn } from './rig.ts';
import { alice, BALANCE, bob, carol, createWorld, gate, hasSettled, idOf, pay } from './world.ts';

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
    expect(node.store.writes.map(({ batch, sync }) => [heldIn(new Map(batch)).length, sync])).toEqual([
      [3, true],
      [2, true],
    ]);
  });

  test('a tx that was stored without a flush is flushed before a client hears that it is held', async () => {
    const node = await createWorld();
    const tx = pay(alice, 0);
    await node.gossip(tx);
    await node.api.link(1, [decodeTx(pay(bob, 0))]);
    expect(node.store.afterPowerCut().mempoolKeys()).toEqual([]);
    expect(await node.codes(tx)).toEqual([19]);
    expect(node.store.afterPowerCut().mempoolKeys()).toContain(`m/t/${idOf(tx)}`);
  });

  test('a tx that a power cut left in two segments is pooled once', async () => {
    const node = await createWorld();
    const tx = pay(alice, 0);
    await node.submit(tx);
    await node.store.write([['m/t/1', node.store.get('m/t/0')]], { sync: true });
    expect((await node.restart()).statuses(tx)).toEqual(['ready']);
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
    expect([node.store.writes.at(-1).sync, node.store.mempoolKeys()]).toEqual([false, [`m/t/${idOf(tx)}`]]);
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
