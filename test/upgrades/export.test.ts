import { expect, test } from 'vitest';
import { formatGenesis } from '../../host/node/home/genesis.ts';
import { MemoryStore } from '../../host/sim/store.ts';
import { startUsers, withTrade } from '../../host/sim/users.ts';
import { brokenInvariant } from '../../src/app/invariants.ts';
import { Chain } from '../../src/chain/chain.ts';
import { exportGenesis } from '../../src/chain/export.ts';
import { startNetwork, TestNetwork } from '../support/network.ts';
import { parseGenesis } from '../support/standard.ts';

const rowsOf = async (chain, pattern) =>
  (await chain.stateEntries())
    .filter(([key]) => pattern.test(key))
    .map(([key, row]) => [key, Buffer.from(row)]);

test('an export keeps every account and position, and forgets the fills of void orders', async () => {
  const net = new TestNetwork({ weights: [1n], accounts: 12, amend: withTrade });
  startUsers(net, true, net.accounts.slice(4));
  await net.start();
  await net.runTo(2);
  const old = net.transfer(11, 0);
  await net.submit(old);
  await net.runTo(8);
  const { chain } = net.node();
  const genesis = parseGenesis(
    formatGenesis(await exportGenesis(chain, { chainId: 'next', timeMs: net.genesis.timeMs })),
  );
  const fresh = new Chain(new MemoryStore(), genesis);
  await fresh.open();

  const kept = /^(account|subaccounts?|positions)\//;
  expect(await rowsOf(fresh, kept)).toEqual(await rowsOf(chain, kept));
  expect(await rowsOf(chain, /^positions\//)).not.toEqual([]);
  expect(await rowsOf(chain, /^fill(s|ed)?\//)).not.toEqual([]);
  expect(await rowsOf(fresh, /^fill(s|ed)?\//)).toEqual([]);
  expect(brokenInvariant(fresh)).toBeUndefined();

  const next = await startNetwork({ weights: [1n], accounts: 12, amend: () => genesis });
  expect((await next.submit(old)).code).not.toBe(0);
  const { id } = await next.submit(next.transfer(11, 1));
  await next.runLayers(2);
  expect(next.node().chain.tx(id).result.code).toBe(0);
  expect(brokenInvariant(next.node().chain)).toBeUndefined();
});
