// Shares a block's operations among the markets, and a busy market's among its takers.
import { compare, groupBy, type Hex } from '../../api.ts';
import type { Book } from './book.ts';
import type { Exit, OrderStatus, Pooled } from './fate.ts';
import { limitsOf, type Operation } from './injected.ts';
import type { Ledger } from './ledger.ts';
import { equity, isLiquidatable } from './margin.ts';
import { max, sum } from './math.ts';
import { LEAST_ALLOWANCE, Replay } from './replay.ts';
import type { Trading } from './trading.ts';

export interface Matching {
  operations: Operation[];
  /** By market, as the operations leave it. */
  books: ReadonlyMap<number, Book>;
  /** Only the orders that also rested a layer ago. No taker could have hit the others, so they set no funding. */
  firmBooks: ReadonlyMap<number, Book>;
  fates: ReadonlyMap<Pooled, OrderStatus | { exit: Exit }>;
}

export const NO_MATCHING: Matching = {
  operations: [],
  books: new Map(),
  firmBooks: new Map(),
  fates: new Map(),
};

const isTaker = ({ status }: Pooled): boolean => status === 'pending' || status === 'waiting';

/** What rests keeps its turn. The others follow by the equity behind them, and share by it what their least allowances leave. */
function byEquity(ledger: Ledger, orders: readonly Pooled[], limit: number): [Pooled, allowance: number][] {
  const counts = new Map<Hex, bigint>();
  const takers = orders
    .filter(({ status }) => status !== 'resting')
    .map((pooled) => {
      const { subAccount } = pooled.order;
      const account = ledger.subAccount(subAccount);
      const count = (counts.get(subAccount) ?? 0n) + 1n;
      counts.set(subAccount, count);
      const worth = account ? equity(account, ledger.market(pooled.marketId).price) : 0n;
      return { pooled, backing: max(1n, worth / count) };
    })
    .sort((a, b) => compare(b.backing, a.backing));
  const total = sum(takers.map(({ backing }) => backing));
  const spare = BigInt(Math.max(0, limit - LEAST_ALLOWANCE * takers.length));
  return [
    ...orders.flatMap((pooled): [Pooled, number][] =>
      pooled.status === 'resting' ? [[pooled, LEAST_ALLOWANCE]] : [],
    ),
    ...takers.map(({ pooled, backing }): [Pooled, number] => [
      pooled,
      LEAST_ALLOWANCE + Number((spare * backing) / total),
    ]),
  ];
}

/** In order of arrival, unless that leaves an order waiting for room. A stop order arrives as it is triggered. */
function replayMarket(trading: Trading, marketId: number, orders: readonly Pooled[], limit: number): Replay {
  const inTurn = new Replay(trading, marketId, orders, limit);
  const fits = (): boolean => {
    const stops = orders.filter(({ status }) => status === 'untriggered');
    for (const pooled of [...orders.filter(({ status }) => status !== 'untriggered'), ...stops]) {
      inTurn.place(pooled, limit);
      if (inTurn.isBusy) return false;
    }
    return true;
  };
  if (trading.ledger.attempt(fits)) return inTurn;
  const ranked = new Replay(trading, marketId, orders, limit);
  for (const [pooled, allowance] of byEquity(trading.ledger, orders, limit)) ranked.place(pooled, allowance);
  return ranked;
}

/** Each takes at most an equal share of what is left. Those that need least go first, and so leave more. */
function share<T>(
  room: number,
  claims: readonly T[],
  need: (claim: T) => number,
  use: (claim: T, limit: number) => number,
): number {
  const ranked = claims.map((claim) => ({ claim, need: need(claim) })).sort((a, b) => a.need - b.need);
  let left = room;
  for (const [i, { claim }] of ranked.entries()) left -= use(claim, Math.floor(left / (ranked.length - i)));
  return room - left;
}

/** `orders` are verified, and in order of arrival. `scratch` is left as the operations would leave the state. */
export function matchOrders(scratch: Ledger, layer: number, orders: Iterable<Pooled>): Matching {
  const trading: Trading = { ledger: scratch, layer, isSigned: () => true };
  const limits = limitsOf(scratch.isUpgraded);
  const replays = new Map<number, Replay>();
  const operations: Operation[] = [];
  const matched = share(
    limits.matches,
    [...groupBy([...orders], ({ marketId }) => marketId)],
    ([, own]) => own.filter(isTaker).length,
    ([id, own], limit) => {
      const replay = replayMarket(trading, id, own, limit);
      replays.set(id, replay);
      return replay.weight;
    },
  );
  const [books, firmBooks] = [new Map<number, Book>(), new Map<number, Book>()];
  share(
    limits.operations - matched,
    [...replays],
    ([id]) => scratch.positions(id).filter((account) => isLiquidatable(account, scratch.market(id))).length,
    ([id, replay], limit) => {
      const { weight } = replay;
      replay.limit = weight + limit;
      replay.liquidate();
      const { book, firm } = replay.finish();
      books.set(id, book);
      firmBooks.set(id, firm);
      operations.push(...replay.operations);
      return replay.weight - weight;
    },
  );
  const fates = new Map([...replays.values()].flatMap((replay) => [...replay.fates]));
  return { operations, books, firmBooks, fates };
}
