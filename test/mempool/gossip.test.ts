import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toHex, utf8 } from '../../src/bytes.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decodeBatch, encodeBatch } from '../../src/mempool/gossip.ts';
import { decodeCanonical } from '../../src/proto/codec.ts';
import { TxBatchSchema } from '../../src/proto/gen/mempool_pb.ts';
import { damaged } from '../support/damage.ts';
import { batchOf } from './rig.ts';
import { alice, bob, carol, createWorld, idOf, pay } from './world.ts';

const VRF = utf8('vrf');
const MAX_TX_BYTES = 64 << 10;
const run = (account, count) => Array.from({ length: count }, (_, nonce) => pay(account, nonce));

test('a damaged batch is refused, and changes nothing', async () => {
  const node = await createWorld();
  const txs = [pay(alice, 0), pay(bob, 0)];
  const isIntact = (raw) => txs.some((tx) => tx.equals(raw));
  let rejected = 0;
  const isRefused = async (bytes) => {
    const raws = attempt(() => decodeBatch(bytes, MAX_TX_BYTES));
    const isMalformed = raws instanceof Malformed;
    // Damage to the salt, or a cut between txs, leaves a sound batch.
    fc.pre(isMalformed || !raws.every(isIntact));
    const { verdict } = await node.network.validate(bytes, 'peer');
    if (verdict === 'reject') rejected++;
    expect(isMalformed ? ['reject'] : ['reject', 'ignore']).toContain(verdict);
    // A changed nonce, say, is no offence and is never verified. Then the other tx of the batch is admitted.
    const admitted = verdict === 'ignore' ? raws.filter(isIntact).map(idOf) : [];
    expect(node.api.stats().size).toBe(new Set(admitted).size);
    node.actor.send({ type: 'txs.withdrawn', which: { ids: admitted } });
  };
  await fc.assert(fc.asyncProperty(damaged([batchOf(txs), batchOf([txs[0]])]), isRefused), {
    seed: 1,
    numRuns: 600,
  });
  await node.clock.advance(1000);
  expect(rejected).toBeGreaterThan(500);
  expect([node.halts, node.store.mempoolKeys(), node.takePublished()]).toEqual([[], [], []]);
  expect(await node.gossip(...txs)).toBe('accept');
});

test('a batch is read as the protobuf library reads it', () => {
  const isSame = (bytes) => {
    const [own, wire] = [
      attempt(() => decodeBatch(bytes, MAX_TX_BYTES)),
      attempt(() => decodeCanonical(TxBatchSchema, bytes)),
    ];
    const isSound = !(wire instanceof Malformed) && wire.salt.length === 8 && wire.txs.length > 0;
    expect(own instanceof Malformed ? undefined : own.map(toHex)).toEqual(
      isSound ? wire.txs.map(toHex) : undefined,
    );
  };
  const batches = [batchOf([utf8('a'), utf8(''), utf8('bc')]), batchOf([Buffer.alloc(130, 1)])];
  fc.assert(fc.property(damaged(batches), isSame), { numRuns: 2000, seed: 1 });
});

test.for([
  ['no txs', batchOf([]), '1 to 200 txs'],
  ['201 txs', batchOf(Array(201).fill(utf8('tx'))), '1 to 200 txs'],
  ['a byte too many', batchOf([Buffer.alloc(256 << 10), utf8('!')]), 'at most 262144 bytes'],
  ['a short salt', encodeBatch([utf8('tx')], { bytes: () => utf8('salt') }), 'salt'],
])('a batch with %s is malformed', ([, bytes, problem]) => {
  expect(() => decodeBatch(bytes, MAX_TX_BYTES)).toThrow(problem);
});

test('one forged tx voids a batch from a peer, but not its neighbours sent by RPC', async () => {
  const node = await createWorld();
  const txs = [pay(alice, 0), pay(bob, 0, { chainId: 'other' })];
  expect(await node.gossip(...txs)).toBe('reject');
  expect(node.api.stats().size).toBe(0);
  const [good, forged] = await node.submit(...txs);
  expect([good.code, forged.code]).toEqual([0, 4]);
  expect(forged.log).toContain('chain id test');
  expect(node.signatures.checked).toBe(2);
});

test('an accepted batch is left to gossip; the ready txs of an ignored one are sent on', async () => {
  const node = await createWorld();
  expect(await node.gossip(pay(alice, 1), pay(alice, 0))).toBe('accept');
  const ready = pay(bob, 0);
  expect(await node.gossip(ready, pay(carol, 1))).toBe('ignore');
  await node.clock.advance(2000);
  expect(node.takePublished()).toEqual([idOf(ready)]);
});

test('each verdict has its reason', async () => {
  const node = await createWorld();
  const ruling = async (data) => Object.values(await node.network.validate(data, 'peer')).join(' ');
  expect(await ruling(utf8('junk'))).toBe('reject malformed');
  expect(await ruling(batchOf([pay(alice, 0)]))).toBe('accept new');
  expect(await ruling(batchOf([pay(alice, 5)]))).toBe('ignore held');
  expect(await ruling(batchOf([pay(bob, 0, { fee: 9 })]))).toBe('ignore FeeTooLow');
  expect(await ruling(batchOf([pay(bob, 0, { fee: 9 }), pay(carol, 0, { gas: 1 })]))).toBe('reject BadGas');
});

test('a batch gathers for 10 ms, unless it is full or a proposal is made', async () => {
  const node = await createWorld({ config: { maxReadyPerSender: 300, maxPerSender: 300 } });
  const sizes = () => node.network.batches.splice(0).map(({ length }) => length);
  await node.submit(pay(alice, 0));
  await node.clock.advance(9);
  await node.submit(pay(alice, 1));
  expect(sizes()).toEqual([]);
  await node.clock.advance(1);
  expect(sizes()).toEqual([2]);
  await node.submit(pay(alice, 2));
  expect(await node.api.select(VRF, 1)).toHaveLength(3);
  expect(sizes()).toEqual([1]);
  await node.submit(...run(bob, 250));
  expect(sizes()).toEqual([200, 50]);
});

test('a tx that reached nobody is retried each second, while there is a peer', async () => {
  const node = await createWorld();
  const tx = pay(alice, 0);
  node.network.peerIds = [];
  await node.submit(tx);
  await node.clock.advance(3010);
  expect(node.takePublished()).toEqual([]);
  Object.assign(node.network, { peerIds: ['peer'], recipients: 0 });
  await node.clock.advance(2000);
  expect(node.takePublished()).toEqual([idOf(tx), idOf(tx)]);
  node.network.recipients = 1;
  await node.clock.advance(5000);
  expect(node.takePublished()).toEqual([idOf(tx)]);
});

test('local txs are repeated 256 a second at most, and a known tx sent by RPC becomes one', async () => {
  const node = await createWorld({ config: { relayIntervalMs: 2000 } });
  const adopted = run(alice, 100);
  await node.gossip(...adopted);
  expect(new Set(await node.codes(...adopted))).toEqual(new Set([19]));
  await node.submit(...run(bob, 100), ...run(carol, 100));
  await node.clock.advance(3999);
  expect(node.takePublished()).toHaveLength(200);
  await node.clock.advance(1000);
  expect(node.takePublished()).toHaveLength(256);
  await node.clock.advance(1000);
  expect(node.takePublished()).toHaveLength(44);
});
