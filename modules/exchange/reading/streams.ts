// The exchange's streams. Each subscriber has only a place in them, so nothing is kept for one that is away.
import {
  type AppEvent,
  encodeAddress,
  Failure,
  type Hex,
  type ModuleNode,
  type RpcStream,
  rpcStream,
  type Steps,
  type StreamReader,
} from '../../api.ts';
import type { Exchange } from '../actors/exchange.ts';
import type { Book, Level } from '../rules/book.ts';
import type { Exit } from '../rules/fate.ts';
import { type Fate, type Fates, MAX_ENDED_EACH, type OrderReply, orderReply } from './fates.ts';
import {
  type LevelReply,
  levelReply,
  marketOf,
  type SubAccountReply,
  subAccountOf,
  subAccountReply,
} from './replies.ts';
import { type Fill, fillOf, type Trade, tradesOf } from './trades.ts';

/** In a notice that is no snapshot, a size of 0 removes its level. */
export interface BookNotice {
  height: string;
  snapshot: boolean;
  bids: LevelReply[];
  asks: LevelReply[];
}

export interface TradesNotice {
  height: string;
  trades: Trade[];
}

/** A notice of a layer below the head has only what its block tells. */
export interface SubAccountNotice {
  height: string;
  fills: Fill[];
  /** The stored orders that the block removed. */
  removed: { order_id: string; reason: Exit }[];
  snapshot?: boolean;
  orders?: OrderReply[];
  subaccount?: SubAccountReply;
}

/** What the streams need of a block. */
interface Digest {
  layer: number;
  trades: Trade[];
  removals: AppEvent['attributes'][];
}

function changes(before: readonly Level[], after: readonly Level[]): LevelReply[] {
  const gone = new Map(before.map(({ price, size }) => [price, size]));
  const changed = after.filter(({ price, size }) => {
    const old = gone.get(price);
    gone.delete(price);
    return old !== size;
  });
  return [...changed, ...[...gone.keys()].map((price) => ({ price, size: 0n }))].map(levelReply);
}

const newsOf = (
  { trades, removals }: Digest,
  address: string,
): Pick<SubAccountNotice, 'fills' | 'removed'> => ({
  fills: trades
    .filter(({ maker, taker }) => maker === address || taker === address)
    .map((trade) => fillOf(trade, address)),
  removed: removals
    .filter(({ subaccount }) => subaccount === address)
    .map(({ order_id = '', reason }) => ({ order_id: order_id.toUpperCase(), reason: reason as Exit })),
});

export class Streams {
  readonly #node: Pick<ModuleNode, 'head' | 'block'>;
  readonly #exchange: Exchange;
  readonly #fates: Fates;
  readonly #wakes = new Set<() => void>();
  /** The subscribers that keep pace share one reading of the head's block. */
  #latest: Digest | undefined;

  readonly all: Record<string, RpcStream> = {
    orderbook: rpcStream({ market_id: 'integer' }, ({ market_id }, wake) => this.#book(market_id, wake)),
    trades: rpcStream({ market_id: 'integer', after: 'integer?' }, ({ market_id, after }, wake) =>
      this.#trades(market_id, after, wake),
    ),
    subaccount: rpcStream({ address: 'text', after: 'integer?' }, ({ address, after }, wake) =>
      this.#subAccount(address, after, wake),
    ),
  };

  constructor(node: Pick<ModuleNode, 'head' | 'block'>, exchange: Exchange, fates: Fates) {
    this.#node = node;
    this.#exchange = exchange;
    this.#fates = fates;
    exchange.onMatched(() => this.wake());
  }

  wake(): void {
    for (const wake of this.#wakes) wake();
  }

  readonly #digest = (layer: number): Digest => {
    if (this.#latest?.layer === layer) return this.#latest;
    const block = this.#node.block(layer);
    if (!block) throw new Failure('sdk', 26, `the node no longer has layer ${layer}`);
    const removals = block.events.flatMap(({ type, attributes }) =>
      type === 'order_removed' ? [attributes] : [],
    );
    const digest = { layer, trades: tradesOf(block), removals };
    if (layer === this.#node.head().layer) this.#latest = digest;
    return digest;
  };

  /** Refuses a start from which some block is lacking. */
  #start(after: number | undefined): number {
    const { layer } = this.#node.head();
    if (after !== undefined && after < layer) this.#digest(after + 1);
    return after ?? layer;
  }

  #reader(wake: () => void, read: StreamReader['read'], unwatch?: () => void): StreamReader {
    this.#wakes.add(wake);
    const close = (): void => {
      this.#wakes.delete(wake);
      unwatch?.();
    };
    return { read, close };
  }

  #book(marketId: number, wake: () => void): StreamReader {
    const [exchange, head] = [this.#exchange, this.#node.head];
    marketOf(exchange, marketId);
    let sent: Book | undefined;
    return this.#reader(wake, function* (): Steps<void, BookNotice> {
      const [before, book] = [sent, exchange.book(marketId)];
      if (book === before) return;
      sent = book;
      const [bids, asks] = [changes(before?.bids ?? [], book.bids), changes(before?.asks ?? [], book.asks)];
      if (!before || bids.length + asks.length > 0)
        yield { height: String(head().layer), snapshot: !before, bids, asks };
    });
  }

  #trades(marketId: number, after: number | undefined, wake: () => void): StreamReader {
    const [digest, head] = [this.#digest, this.#node.head];
    marketOf(this.#exchange, marketId);
    let [layer, isFirst] = [this.#start(after), true];
    return this.#reader(wake, function* (): Steps<void, TradesNotice> {
      if (isFirst) yield { height: String(layer), trades: [] };
      isFirst = false;
      while (layer < head().layer) {
        const trades = digest(++layer).trades.filter(({ market_id }) => market_id === marketId);
        yield trades.length > 0 || layer === head().layer ? { height: String(layer), trades } : undefined;
      }
    });
  }

  #subAccount(text: string, after: number | undefined, wake: () => void): StreamReader {
    const [exchange, fates, digest, head] = [this.#exchange, this.#fates, this.#digest, this.#node.head];
    const account = subAccountOf(exchange, text);
    const address = encodeAddress('subaccount', account.address);
    let layer = this.#start(after);
    /** The layer up to which the subscriber knows its orders. */
    let toldLayer = after ?? Infinity;
    /** It is undefined while a snapshot is due, which is also what a subscriber gets that falls far behind. */
    let changed: Map<Hex, Fate> | undefined;
    const unwatch = fates.watch(account.address, (fate) => {
      if (changed?.set(fate.order.id, fate).size === MAX_ENDED_EACH) changed = undefined;
      wake();
    });
    function* read(): Steps<void, SubAccountNotice> {
      let news: Pick<SubAccountNotice, 'fills' | 'removed'> = { fills: [], removed: [] };
      while (layer < head().layer) {
        yield news.fills.length + news.removed.length > 0 ? { height: String(layer), ...news } : undefined;
        news = newsOf(digest(++layer), address);
      }
      if (changed?.size === 0 && toldLayer === layer) return;
      const snapshot = !changed;
      const orders = changed?.values() ?? [
        ...fates.endedSince(account.address, toldLayer),
        ...fates.open(account.address),
      ];
      [changed, toldLayer] = [new Map(), layer];
      const subaccount = subAccountReply(exchange, subAccountOf(exchange, address));
      yield { height: String(layer), ...news, snapshot, orders: [...orders].map(orderReply), subaccount };
    }
    return this.#reader(wake, read, unwatch);
  }
}
