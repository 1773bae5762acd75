// The time to match a full pool, with the state in LevelDB: npx tsx test/bench/exchange.ts
// It is CPU time, so that other work on the machine counts for little. Exits 1 if the target is missed.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LevelStore } from '../../host/node/store/level.ts';
import { Exchange } from '../../modules/exchange/actors/exchange.ts';
import { limitsOf, ordersOf } from '../../modules/exchange/rules/injected.ts';
import { Ledger } from '../../modules/exchange/rules/ledger.ts';
import { openMarket } from '../../modules/exchange/rules/market.ts';
import { MAX_ORDERS } from '../../modules/exchange/rules/places.ts';
import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { Draft } from '../../src/state/state.ts';
import { listing } from '../modules/exchange/world.ts';
import { readSection, sectionsOf } from '../support/standard.ts';

const ROUNDS = 9;
const MAX_MATCH_MS = 200;
const PRICE = 5_000_000n;
const CROSSING = limitsOf(true).matches;

const hashOf = (text) => sha256Hex(utf8(text));
const addressAt = (i) => hashOf(`subaccount ${i}`).slice(0, 40);

/** Every SubAccount has a position, which the search for liquidations must read. */
function stateRows(subAccounts: number) {
  const draft = new Draft({ get: () => undefined });
  const ledger = new Ledger(draft);
  ledger.addMarket(openMarket(listing(0, { price: PRICE })));
  for (let i = 0; i < subAccounts; i++) {
    const keys = { address: addressAt(i), owner: addressAt(0), publicKey: `02${hashOf(`key ${i}`)}` };
    const flat = { ...keys, marketId: 0, quote: 10n ** 12n, size: 0n, isRevoked: false };
    ledger.put(flat);
    ledger.put({ ...flat, size: i % 2 ? 1n : -1n });
  }
  ledger.upgrade();
  ledger.save(draft);
  return draft.changes().map(({ key, after }) => [key, after]);
}

/** The worst order of arrival: all rest, at scattered prices, before the last ones use up the limit of matches. */
function orderAt(i: number, subAccounts: number) {
  const isBuy = i % 2 === 0;
  const isTaker = isBuy && i >= MAX_ORDERS - 2 * CROSSING;
  const away = BigInt(1 + ((i * 7919) % 10_007));
  return {
    id: hashOf(`order ${i}`),
    signature: hashOf('').repeat(2),
    subAccount: addressAt(i % subAccounts),
    side: isBuy ? 'buy' : 'sell',
    size: 1n,
    price: isTaker ? 2n * PRICE : PRICE + (isBuy ? -away : away),
    goodTilLayer: 20,
    tif: 'gtl',
    clientId: i,
  };
}

async function measure(subAccounts: number) {
  const dir = mkdtempSync(join(tmpdir(), 'leveret-bench-'));
  const state = await LevelStore.open(dir);
  await state.write(stateRows(subAccounts), { sync: true });
  const telemetry = { gauge() {}, log: console.error };
  const exchange = new Exchange({ state, head: () => ({ layer: 0, hash: '' }), telemetry });
  for (let i = 0; i < MAX_ORDERS; i++) {
    const order = orderAt(i, subAccounts);
    exchange.pool.add(order, exchange.committed.subAccount(order.subAccount), 0n);
  }
  const times = Array.from({ length: ROUNDS }, () => {
    const start = process.cpuUsage();
    exchange.match();
    const sections = sectionsOf({ operations: exchange.sections().operations.propose() });
    const { user, system } = process.cpuUsage(start);
    const matches = readSection('bench', sections, 'operations');
    if (matches.length !== CROSSING || exchange.pool.size !== MAX_ORDERS)
      throw new Error('the pool did not match as planned');
    // The next layer must read anew the SubAccounts that this block would change.
    const changed = ordersOf(matches).map(({ subAccount }) => subAccount);
    exchange.committed.follow(exchange.committed, changed);
    return Math.round((user + system) / 1000);
  });
  await state.close();
  rmSync(dir, { recursive: true });
  return { subAccounts, firstMs: times[0], medianMs: times.toSorted((a, b) => a - b)[ROUNDS >> 1] };
}

const results = [await measure(500), await measure(MAX_ORDERS)];
console.table(results);
if (results.some(({ medianMs }) => medianMs > MAX_MATCH_MS)) process.exitCode = 1;
