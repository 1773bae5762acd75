// What must hold of a market whatever its traders do. It is judged from each block's events and state.
import {
  type AppEvent,
  decodeAddress,
  encodeAddress,
  type Hex,
  type SimClient,
  type SimWorld,
} from '../../api.ts';
import { doubts, isFar } from '../rules/guard.ts';
import { Ledger } from '../rules/ledger.ts';
import { equity, isLiquidatable } from '../rules/margin.ts';
import type { Market } from '../rules/market.ts';
import { abs, max, sum } from '../rules/math.ts';
import { JUMPY } from './market.ts';
import { serviceOf } from './trader.ts';

const FILL_LAYERS = 3;
/** After a gap, the honest maker must first see the new price and quote it. */
const LIQUIDATION_LAYERS = 5;
/** A large move must land within the first, and trading must resume within the second. */
const [STALE_LAYERS, UNSETTLED_LAYERS] = [3, 8];

type Fill = AppEvent['attributes'];

/** SubAccounts under one will. */
interface Party {
  addresses: readonly Hex[];
  stake: bigint;
  /** What its trades with everyone else have brought it. */
  outside: { quote: bigint; size: bigint };
}

const makerLots = ({ size = '0', maker_side }: Fill): bigint =>
  BigInt(size) * (maker_side === 'buy' ? 1n : -1n);

export class MarketChecks {
  /** The layers in a row in which the oracle price was near the index and not in doubt. */
  settledLayers = 0;
  #unsettledLayers = 0;
  #staleLayers = 0;
  /** The market and its positions' sizes after the last block. */
  #before: { market: Market; sizes: Map<Hex, bigint> } | undefined;
  readonly #fail: SimWorld['fail'];
  readonly #parties: Party[] = [];
  /** By order id. */
  readonly #awaited = new Map<Hex, { lots: bigint; lastLayer: number }>();
  /** By SubAccount, the layer from which it has been liquidatable. */
  #liquidatable = new Map<Hex, number>();

  constructor(fail: SimWorld['fail']) {
    this.#fail = fail;
  }

  /** An honest order that crosses the honest maker's quotes was sent while `layer` was the head. */
  expectFill(receipt: { orderId: Hex; code: number; log: string }, lots: bigint, layer: number): void {
    if (receipt.code !== 0) this.#fail('order-fill', `an honest order was refused: ${receipt.log}`);
    else this.#awaited.set(receipt.orderId, { lots, lastLayer: layer + FILL_LAYERS });
  }

  /** Each is to be created with `stake`, and gets no more. */
  watchParty(addresses: readonly Hex[], stake: bigint): void {
    this.#parties.push({ addresses, stake, outside: { quote: 0n, size: 0n } });
  }

  judge(node: SimClient, events: readonly AppEvent[]): void {
    const ledger = new Ledger(node.state);
    const market = ledger.market(JUMPY.params.id);
    const fills = events.flatMap(({ type, attributes }) =>
      (type === 'match' || type === 'liquidation') && attributes.market_id === String(market.params.id)
        ? [attributes]
        : [],
    );
    this.#judgeOracle(market, serviceOf(node).exchange.indexPrice(market.params.id));
    this.#judgeGap(ledger, market, fills);
    this.#judgeFills(fills, ledger.layer);
    this.#judgeLiquidations(ledger, market);
    for (const party of this.#parties) this.#judgeParty(party, ledger, fills);
  }

  #judgeOracle(market: Market, index: bigint | undefined): void {
    this.#staleLayers = doubts(market, index) ? this.#staleLayers + 1 : 0;
    if (this.#staleLayers > STALE_LAYERS)
      this.#fail('oracle', `the price has been far from the index for ${this.#staleLayers} layers`);
    const isSettled = market.guardedLayers === 0 && this.#staleLayers === 0;
    this.settledLayers = isSettled ? this.settledLayers + 1 : 0;
    this.#unsettledLayers = isSettled ? 0 : this.#unsettledLayers + 1;
    if (this.#unsettledLayers > UNSETTLED_LAYERS)
      this.#fail('oracle', `the price has been in doubt for ${this.#unsettledLayers} layers`);
  }

  /** A block that corrects the price by a gap ran its matches on the wrong one, so none may have taken on risk. */
  #judgeGap(ledger: Ledger, market: Market, fills: readonly Fill[]): void {
    const before = this.#before;
    const sizes = new Map(ledger.positions(market.params.id).map(({ address, size }) => [address, size]));
    this.#before = { market, sizes };
    if (!before || !isFar(before.market, market.price)) return;
    for (const fill of fills) {
      const lots = makerLots(fill);
      for (const [text = '', gained] of [
        [fill.maker, lots],
        [fill.taker ?? fill.subaccount, -lots],
      ] as const) {
        const address = decodeAddress('subaccount', text);
        const size = before.sizes.get(address) ?? 0n;
        before.sizes.set(address, size + gained);
        if (fill.taker && abs(size + gained) > abs(size))
          this.#fail('stale-price', `${text} grew in layer ${ledger.layer}, which corrected the price`);
      }
    }
  }

  #judgeFills(fills: readonly Fill[], layer: number): void {
    // After a gap, an order's price says nothing of whether it crosses.
    if (this.settledLayers === 0) this.#awaited.clear();
    for (const { taker_order, maker_order, size = 0 } of fills)
      for (const awaited of [taker_order, maker_order].flatMap((id = '') => this.#awaited.get(id) ?? []))
        awaited.lots -= BigInt(size);
    for (const [id, { lots, lastLayer }] of this.#awaited) {
      if (lots === 0n) this.#awaited.delete(id);
      else if (layer >= lastLayer)
        this.#fail(
          'order-fill',
          `honest order ${id.slice(0, 8)} lacks ${lots} lots after ${FILL_LAYERS} layers`,
        );
    }
  }

  #judgeLiquidations(ledger: Ledger, market: Market): void {
    const due = ledger.positions(market.params.id).filter((account) => isLiquidatable(account, market));
    this.#liquidatable = new Map(
      due.map(({ address }) => [address, this.#liquidatable.get(address) ?? ledger.layer]),
    );
    for (const [address, since] of this.#liquidatable)
      if (ledger.layer - since >= LIQUIDATION_LAYERS)
        this.#fail(
          'liquidation',
          `${encodeAddress('subaccount', address)} has been under its margin since layer ${since}`,
        );
  }

  /** A party abandons a SubAccount that is in debt, and may keep what it wins from others. */
  #judgeParty({ addresses, stake, outside }: Party, ledger: Ledger, fills: readonly Fill[]): void {
    const { price } = ledger.market(JUMPY.params.id);
    const accounts = addresses.flatMap((address) => ledger.subAccount(address) ?? []);
    const trade = (lots: bigint, at: bigint): void => {
      outside.size += lots;
      outside.quote -= lots * at;
    };
    const owns = (text = ''): bigint => BigInt(addresses.includes(decodeAddress('subaccount', text)));
    for (const fill of fills) {
      trade(
        makerLots(fill) * (owns(fill.maker) - owns(fill.taker ?? fill.subaccount)),
        BigInt(fill.price ?? 0),
      );
    }
    // The rest is the solvency step's doing, at the oracle price.
    trade(sum(accounts.map(({ size }) => size)) - outside.size, price);
    const worth = sum(accounts.map((account) => max(0n, equity(account, price))));
    const gain = worth - stake * BigInt(accounts.length) - max(0n, equity(outside, price));
    if (gain > 0n)
      this.#fail(
        'self-trade',
        `after layer ${ledger.layer}, a party has gained ${gain} usphx by trading with itself`,
      );
  }
}
