import { randomInt } from 'node:crypto';
import {
  addressOf,
  asBuffer,
  callRpc,
  checkOptions,
  encodeAddress,
  fastSigner,
  isPrivateKey,
  type Outcome,
  plainWord,
  publicKeyOf,
  readKey,
  type StatusReply,
  wellFormed,
} from '../../api.ts';
import { formatDecimal, parseExact, parseRounded, priceScale, sizeScale } from '../rules/decimal.ts';
import type { MarketParams } from '../rules/market.ts';
import {
  encodeCancel,
  encodeOrder,
  MAX_ORDER_LAYERS,
  type Side,
  signCancel,
  signOrder,
  TIMES_IN_FORCE,
  type TimeInForce,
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

export interface OrderRequest {
  side: Side;
  /** Decimals, such as '0.01' and '50000'. Neither is ever rounded. */
  size: string;
  price: string;
  /** By default 'gtl', which rests in the book. */
  tif?: TimeInForce;
  /** In how many layers it may fill, from the open one on: 1 to 20, which is the default. */
  layers?: number;
}

export interface PlacedOrder {
  orderId: string;
  goodTilLayer: number;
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
    checkOptions(request, ['side', 'size', 'price', 'tif', 'layers']);
    const { layers = MAX_ORDER_LAYERS } = request;
    const side = plainWord(String(request.side));
    const tif = TIMES_IN_FORCE.find((word) => word === plainWord(String(request.tif ?? 'gtl')));
    wellFormed(side === 'buy' || side === 'sell', 'side must be "buy" or "sell"');
    wellFormed(tif, `tif must be one of ${TIMES_IN_FORCE.join(', ')}`);
    const isInRange = Number.isInteger(layers) && layers >= 1 && layers <= MAX_ORDER_LAYERS;
    wellFormed(isInRange, `layers must be from 1 to ${MAX_ORDER_LAYERS}`);
    const size = parseExact(String(request.size), sizeScale(this.#params), 'size');
    const price = parseExact(String(request.price), priceScale(this.#params), 'price');
    const { chainId, height } = await this.#head();
    const terms = {
      subAccount: this.#subAccount,
      side,
      size,
      price,
      tif,
      goodTilLayer: height + layers,
    } as const;
    const order = signOrder(chainId, { ...terms, clientId: randomInt(2 ** 32) }, this.#sign);
    await this.#submit('place_order', 'order', encodeOrder(order));
    for (const mirror of this.#mirrors) Mirror.expect(mirror, order);
    return { orderId: order.id.toUpperCase(), goodTilLayer: order.goodTilLayer };
  }

  /** A request only: a proposer that has not heard of it may still fill the order. */
  async cancelOrder(orderId: string): Promise<void> {
    wellFormed(/^[0-9a-f]{64}$/i.test(orderId), 'an order id is 64 hex digits');
    const { chainId, height } = await this.#head();
    const terms = { subAccount: this.#subAccount, orderId, goodTilLayer: height + MAX_ORDER_LAYERS };
    await this.#submit('cancel_order', 'cancel', encodeCancel(signCancel(chainId, terms, this.#sign)));
  }

  /** Counting from the head leaves a layer to spare, for a peer that has not committed it yet. */
  async #head(): Promise<{ chainId: string; height: number }> {
    const { node_info, sync_info } = await callRpc<StatusReply>(this.#url, 'status');
    return { chainId: node_info.network, height: Number(sync_info.latest_block_height) };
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
