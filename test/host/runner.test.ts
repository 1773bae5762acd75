import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { afterAll, beforeEach, expect, test, vi } from 'vitest';
import { LevelStore } from '../../host/node/store/level.ts';
import { WorkerRunner } from '../../host/node/workers/runner.ts';
import { sealBlock } from '../../src/chain/block.ts';
import { Chain } from '../../src/chain/chain.ts';
import { hashGenesis } from '../../src/chain/genesis.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { Engine } from '../../src/execution/engine.ts';
import { transfer } from '../support/keys.ts';
import { decodeTx } from '../support/standard.ts';
import { alice, sampleGenesis as genesis } from './fixtures.ts';

const genesisHash = hashGenesis(genesis);
const data = mkdtempSync(join(tmpdir(), 'leveret-'));
const store = await LevelStore.open(data, { isShared: true });
await new Chain(store, genesis).open();
const tx = decodeTx(transfer(alice, { chainId: genesis.chainId, nonce: 0 }));

function block(parentAppHash: string, count: number, firstNonce = 0) {
  const header = { layer: 1, parent: genesisHash, timeMs: 1, setId: '00', parentAppHash };
  const txs = Array.from({ length: count }, (_, i) => ({ ...tx, nonce: BigInt(firstNonce + i) }));
  const proposers = [{ ...genesis.validators[0], eligibilities: 1 }];
  return sealBlock({ genesis, genesisHash }, header, { proposers, txs, beacon: undefined });
}

const posts = vi.spyOn(Worker.prototype, 'postMessage');
const currentWorker = () => posts.mock.contexts.at(-1) as Worker;
const runner = new WorkerRunner(genesis, data);
let root: string;

beforeEach(async () => {
  root = await runner.reset(0);
});
afterAll(async () => {
  await runner.close();
  await store.close();
  // No thread that was killed or replaced still holds the lock.
  await (await LevelStore.open(data)).close();
  rmSync(data, { recursive: true });
});

test('gives what the engine gives, block after block', async () => {
  const engine = new Engine(genesis, verifier, store);
  expect(root).toBe(engine.reset(0));
  for (const firstNonce of [0, 3]) {
    const next = { ...block(root, 3, firstNonce), layer: 1 + firstNonce / 3 };
    const execution = await runner.run(next);
    expect(execution).toEqual(engine.run(next, () => false));
    for (const side of [runner, engine]) side.commit(next.hash);
    root = execution.appHash;
  }
});

test('an abort ends the run in hand, changes nothing, and spares the next', async () => {
  const before = await runner.run(block(root, 2));
  const long = runner.run(block(root, 20_000));
  runner.abort();
  const next = runner.run(block(root, 2));
  await expect(long).rejects.toThrow('aborted');
  expect(await next).toEqual(before);
});

test('a run that throws rejects, and reset reuses the idle worker', async () => {
  const worker = currentWorker();
  await expect(runner.run(block(root, 1, 5))).rejects.toThrow('only txs that can pay');
  expect(await runner.reset(0)).toBe(root);
  expect(currentWorker()).toBe(worker);
});

test('reset replaces a busy worker, and ends its run', async () => {
  const worker = currentWorker();
  const ended = expect(runner.run(block(root, 20_000))).rejects.toThrow('was stopped');
  expect(await runner.reset(0)).toBe(root);
  await ended;
  expect(currentWorker()).not.toBe(worker);
});

test('a killed worker fails its run and every later one, until a reset', async () => {
  const run = runner.run(block(root, 20_000));
  void currentWorker().terminate();
  await expect(run).rejects.toThrow('exited');
  await expect(runner.run(block(root, 1))).rejects.toThrow('exited');
  await runner.reset(0);
  // A transfer that succeeds has no result of its own.
  expect((await runner.run(block(root, 1))).results).toEqual([undefined]);
});

test('a commit of a block that was not run fails the next run', async () => {
  runner.commit('ab');
  await expect(runner.run(block(root, 1))).rejects.toThrow('the last one run');
});

test('no large buffer crosses behind a small view, either way', async () => {
  const holdsBytes = (value: unknown): boolean =>
    ArrayBuffer.isView(value) || (value instanceof Object && Object.values(value).some(holdsBytes));
  const [[answer], execution] = await Promise.all([
    once(currentWorker(), 'message'),
    runner.run(block(root, 1)),
  ]);
  expect([posts.mock.lastCall, answer, execution].map(holdsBytes)).toEqual([false, false, true]);
});
