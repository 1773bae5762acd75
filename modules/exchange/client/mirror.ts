// A program's copy of one book and one SubAccount, which the node's streams keep exact.
import { EventEmitter } from 'node:events';
import { compare, followStreams } from '../../api.ts';
import { orderReply } from '../reading/fates.ts';
import type { SubAccountReply } from '../reading/replies.ts';
import type { BookNotice, SubAccountNotice, TradesNotice } from '../reading/streams.ts';
import type { MarketParams } from '../rules/market.ts';
import type { Order } from '../rules/order.ts';
import { OwnOrders } from './own-orders.ts';
import { type BookLevel, bookInfo, type OrderBook, type SubAccountInfo, subAccountInfo } from './queries.ts';
import { type FillInfo, fillInfo, type OrderInfo, orderInfo, type TradeInfo, tradeInfo } from './records.ts';

interface MirrorEvents {
  book: [book: OrderBook];
  trade: [trade: TradeInfo];
  fill: [fill: FillInfo];
  /** An order's status or its filled size has changed. */
  order: [order: OrderInfo];
  /** The SubAccount, its orders and its fills are now those of this height. */
  layer: [height: number];
  disconnect: [reason: Error];
  reconnect: [];
  close: [];
}

const ascending = (sizes: ReadonlyMap<string, string>): BookLevel[] =>
  [...sizes]
    .map(([price, size]) => ({ price, size }))
    .sort((a, b) => compare(BigInt(a.price), BigInt(b.price)));

export class Mirror extends EventEmitter<MirrorEvents> {
  readonly #params: MarketParams;
  readonly #address: string;
  /** Sizes by price. */
  readonly #levels = { bids: new Map<string, string>(), asks: new Map<string, string>() };
  readonly #orders = new OwnOrders();
  #subAccount!: SubAccountReply;
  /** The heights up to which each is known. Fills run ahead of orders while a stream catches up. */
  readonly #heights: Partial<Record<'trades' | 'fills' | 'orders', number>> = {};
  #isConnected = false;
  #stop: (() => void) | undefined;

  private constructor(params: MarketParams, address: string) {
    super();
    this.#params = params;
    this.#address = address;
  }

  /** Rejects if the first connection fails. Later ones are tried for ever. */
  static async open(url: string, params: MarketParams, address: string): Promise<Mirror> {
    const mirror = new Mirror(params, address);
    const heights = mirror.#heights;
    const market = { market_id: params.id };
    mirror.#stop = await followStreams(
      url,
      [
        { stream: 'orderbook', params: () => market, hear: (notice) => mirror.#hearBook(notice) },
        {
          stream: 'trades',
          params: () => ({ ...market, after: heights.trades }),
          hear: (notice) => mirror.#hearTrades(notice),
        },
        {
          stream: 'subaccount',
          params: () => ({ address, after: heights.orders }),
          hear: (notice) => mirror.#hearSubAccount(notice),
        },
      ],
      {
        lost(reason) {
          mirror.#isConnected = false;
          mirror.emit('disconnect', reason);
        },
        resumed() {
          mirror.#isConnected = true;
          mirror.emit('reconnect');
        },
      },
    );
    mirror.#isConnected = true;
    return mirror;
  }

  /** The client calls this for each order that got code 0, so that none vanishes while the socket is lost. */
  static expect(mirror: Mirror, order: Order): void {
    const reply = orderReply({ order, filled: 0n, status: 'pending' });
    if (mirror.#orders.expect(reply, mirror.height)) mirror.emit('order', orderInfo(reply, mirror.#params));
  }

  get book(): OrderBook {
    const { bids, asks } = this.#levels;
    return bookInfo({ bids: ascending(bids).reverse(), asks: ascending(asks) }, this.#params);
  }

  /** Those that have not ended. */
  get orders(): OrderInfo[] {
    return this.#orders.open.map((order) => orderInfo(order, this.#params));
  }

  get subAccount(): SubAccountInfo {
    return subAccountInfo(this.#address, this.#subAccount, this.#params);
  }

  get height(): number {
    return this.#heights.orders ?? 0;
  }

  /** While it is false, the copy is stale. */
  get isConnected(): boolean {
    return this.#isConnected;
  }

  close(): void {
    this.#stop?.();
    this.#isConnected = false;
    this.emit('close');
  }

  #hearBook(notice: BookNotice): boolean {
    for (const side of ['bids', 'asks'] as const) {
      const sizes = this.#levels[side];
      if (notice.snapshot) sizes.clear();
      for (const { price, size } of notice[side])
        if (size === '0') sizes.delete(price);
        else sizes.set(price, size);
    }
    if (this.listenerCount('book') > 0) this.emit('book', this.book);
    return true;
  }

  #hearTrades({ height, trades }: TradesNotice): boolean {
    this.#heights.trades = Number(height);
    for (const trade of trades) this.emit('trade', tradeInfo(trade, this.#params));
    return true;
  }

  #hearSubAccount(notice: SubAccountNotice): boolean {
    const [heights, height] = [this.#heights, Number(notice.height)];
    const news = height > (heights.fills ?? 0) ? notice : { ...notice, fills: [], removed: [] };
    const isNewLayer = notice.subaccount && height > this.height;
    heights.fills = Math.max(height, heights.fills ?? 0);
    if (notice.subaccount) [this.#subAccount, heights.orders] = [notice.subaccount, height];
    const changed = this.#orders.apply(news);
    for (const fill of news.fills) this.emit('fill', fillInfo(fill, this.#params));
    for (const order of changed) this.emit('order', orderInfo(order, this.#params));
    if (isNewLayer) this.emit('layer', height);
    return notice.subaccount !== undefined;
  }
}
