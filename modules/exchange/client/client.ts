import { randomInt } from 'node:crypto';
import {
  addressOf,
  asBuffer,
  callRpc,
  encodeAddress,
  fastSigner,
  isPrivateKey,
  type Outcome,
  publicKeyOf,
  readKey,
  type StatusReply,
  wellFormed,
} from '../../api.ts';
import { formatDecimal, parseRounded, priceScale, sizeScale } from '../rules/decimal.ts';
import type { MarketParams } from '../rules/market.ts';
import {
  type CancelTerms,
  encodeCancel,
  encodeOrder,
  MAX_ORDER_LAYERS,
  signCancel,
  signOrder,
} from '../rules/order.ts';
import { Mirror } from './mirror.ts';
import {
  fetchBook,
  fetchMarket,
  fetchSubAccount,
  type MarketInfo,
  type OrderBook,
  type SubAccountInfo,
} from './queries.ts';
import type {
  FillInfo,
  FundingInfo,
  OrderInfo,
  Page,
  PageOptions,
  PositionInfo,
  TradeInfo,
} from './records.ts';
import {
  fetchFills,
  fetchFunding,
  fetchOpenOrders,
  fetchOrder,
  fetchPosition,
  fetchTrades,
} from './records.ts';
import { type Head, type OrderRequest, parseOrderId, parseRequest } from './request.ts';

export interface PlacedOrder {
  orderId: string;
  goodTilLayer: number;
  /** Only a long-lived or stop order has it. It is an ISO time, which block time is compared with. */
  expiresAt?: string;
}

/** The node refused an order or a cancel. The code is of the codespace `clob`. */
export class OrderRefused extends Error {
  override name = 'OrderRefused';
  readonly code: number;

  constructor({ code, log }: Outcome) {
    super(`the node refused it: ${log} (clob code ${code})`);
    this.code = code;
  }
}

/** Trades for one SubAccount through one node. Every method rejects if the node cannot be reached. */
export class ExchangeClient {
  readonly address: string;
  readonly #url: string;
  readonly #subAccount: string;
  readonly #params: MarketParams;
  readonly #sign: (message: Uint8Array) => Uint8Array;
  readonly #mirrors = new Set<Mirror>();

  private constructor(url: string, privateKey: Uint8Array, subAccount: string, params: MarketParams) {
    this.address = encodeAddress('subaccount', subAccount);
    this.#url = url;
    this.#subAccount = subAccount;
    this.#params = params;
    this.#sign = fastSigner(privateKey);
  }

  /** `key` is the SubAccount's private key, or the path of its unencrypted key file. The SubAccount must exist. */
  static async connect(url: string, key: Uint8Array | string): Promise<ExchangeClient> {
    const privateKey = typeof key === 'string' ? readKey(key, ['subaccount']) : key;
    wellFormed(
      isPrivateKey(privateKey),
      'a private key is 32 bytes, above 0 and below the order of secp256r1',
    );
    const subAccount = addressOf('subaccount', publicKeyOf(privateKey));
    const { params } = await fetchSubAccount(url, encodeAddress('subaccount', subAccount));
    return new ExchangeClient(url, privateKey, subAccount, params);
  }

  async market(): Promise<MarketInfo> {
    return (await fetchMarket(this.#url, this.#params.id)).info;
  }

  async subAccount(): Promise<SubAccountInfo> {
    return (await fetchSubAccount(this.#url, this.address)).info;
  }

  /** As the node matched it when the latest layer began. */
  orderBook(): Promise<OrderBook> {
    return fetchBook(this.#url, this.#params);
  }

  position(): Promise<PositionInfo> {
    return fetchPosition(this.#url, this.#params, this.address);
  }

  openOrders(): Promise<OrderInfo[]> {
    return fetchOpenOrders(this.#url, this.#params, this.address);
  }

  /** Undefined if the node does not remember it. */
  async order(orderId: string): Promise<OrderInfo | undefined> {
    const found = await fetchOrder(this.#url, orderId);
    return found?.address === this.address ? found.info : undefined;
  }

  fills(page?: PageOptions): Promise<Page<FillInfo>> {
    return fetchFills(this.#url, this.#params, this.address, page);
  }

  trades(page?: PageOptions): Promise<Page<TradeInfo>> {
    return fetchTrades(this.#url, this.#params, page);
  }

  funding(page?: PageOptions): Promise<Page<FundingInfo>> {
    return fetchFunding(this.#url, this.#params, page);
  }

  /** Resolves once the copy is whole. It keeps the process alive until it is closed. */
  async follow(): Promise<Mirror> {
    const mirror = await Mirror.open(this.#url, this.#params, this.address);
    this.#mirrors.add(mirror);
    return mirror.once('close', () => this.#mirrors.delete(mirror));
  }

  /** Down to the market's tick size. */
  roundPrice(price: number): string {
    return rounded(price, priceScale(this.#params), 'price');
  }

  /** Down to the market's lot size. */
  roundSize(size: number): string {
    return rounded(size, sizeScale(this.#params), 'size');
  }

  /** Resolves once the node holds the order, not once it fills. Rejects with OrderRefused if the node will not. */
  async placeOrder(request: OrderRequest): Promise<PlacedOrder> {
    const termsAt = parseRequest(request, this.#params);
    const head = await this.#head();
    const terms = { ...termsAt(head), subAccount: this.#subAccount, clientId: randomInt(2 ** 32) };
    const order = signOrder(head.chainId, terms, this.#sign);
    await this.#submit('place_order', 'order', encodeOrder(order));
    for (const mirror of this.#mirrors) Mirror.expect(mirror, order);
    return {
      orderId: order.id.toUpperCase(),
      goodTilLayer: order.goodTilLayer,
      ...(order.expiresAt && { expiresAt: new Date(1000 * order.expiresAt).toISOString() }),
    };
  }

  /** A request only: a proposer that has not heard of it may still fill the order. */
  async cancelOrder(orderId: string): Promise<void> {
    await this.#cancel({ orderId: parseOrderId(orderId) });
  }

  /** Cancels every order that the SubAccount has placed so far, the stored ones too. */
  cancelAll(): Promise<void> {
    return this.#cancel({ orderId: '', all: randomInt(1, 2 ** 32) });
  }

  async #cancel(which: Pick<CancelTerms, 'orderId' | 'all'>): Promise<void> {
    const { chainId, height } = await this.#head();
    const terms = { ...which, subAccount: this.#subAccount, goodTilLayer: height + MAX_ORDER_LAYERS };
    await this.#submit('cancel_order', 'cancel', encodeCancel(signCancel(chainId, terms, this.#sign)));
  }

  /** Counting from the head leaves a layer to spare, for a peer that has not committed it yet. */
  async #head(): Promise<Head> {
    const { node_info, sync_info } = await callRpc<StatusReply>(this.#url, 'status');
    return {
      chainId: node_info.network,
      height: Number(sync_info.latest_block_height),
      timeMs: Date.parse(sync_info.latest_block_time),
    };
  }

  async #submit(method: string, param: string, bytes: Uint8Array): Promise<void> {
    const outcome = await callRpc<Outcome>(this.#url, method, {
      [param]: asBuffer(bytes).toString('base64'),
    });
    if (outcome.code !== 0) throw new OrderRefused(outcome);
  }
}

const rounded = (value: number, scale: number, name: string): string =>
  formatDecimal(parseRounded(String(value), scale, name), scale);
