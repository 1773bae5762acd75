import { compare, fromHex, type Hex, invariant, type State, type StateReader } from '../../api.ts';
import { deficit, type SubAccount } from './margin.ts';
import { byId, type Market } from './market.ts';
import { sum } from './math.ts';
import type { Order } from './order.ts';
import {
  encodeFill,
  encodeIndex,
  encodeSubAccount,
  encodeSummary,
  type Fill,
  getExpiring,
  getFill,
  getPositions,
  getSubAccount,
  getSummary,
  ROWS,
} from './rows.ts';

/** The exchange's state, decoded once and changed in memory. One that is never saved is a scratch copy. */
export class Ledger {
  balance: bigint;
  layer: number;
  timeMs: number;
  readonly #state: StateReader;
  readonly #markets: Map<number, Market>;
  readonly #registered: number;
  readonly #created: Hex[] = [];
  readonly #accounts = new Map<Hex, SubAccount>();
  readonly #changed = new Map<Hex, SubAccount>();
  /** By market. */
  readonly #open = new Map<number, Set<Hex>>();
  readonly #fills = new Map<Hex, Fill>();
  /** By layer. */
  readonly #expiring = new Map<number, Hex[]>();

  constructor(state: StateReader) {
    const summary = getSummary(state);
    this.#state = state;
    this.#markets = new Map(summary.markets.map((market) => [market.params.id, market]));
    this.#registered = summary.subAccounts;
    this.balance = summary.balance;
    this.layer = summary.layer;
    this.timeMs = summary.timeMs;
  }

  get markets(): Market[] {
    return [...this.#markets.values()].sort(byId);
  }

  findMarket(id: number): Market | undefined {
    return this.#markets.get(id);
  }

  market(id: number): Market {
    const market = this.#markets.get(id);
    invariant(market, `market ${id} exists`);
    return market;
  }

  addMarket(market: Market): void {
    this.#markets.set(market.params.id, market);
  }

  amend(id: number, changes: Partial<Omit<Market, 'price' | 'deficits'>>): void {
    this.#markets.set(id, { ...this.market(id), ...changes });
  }

  setPrice(id: number, price: bigint): void {
    const deficits = sum(this.positions(id).map((account) => deficit(account, price)));
    this.#markets.set(id, { ...this.market(id), price, deficits });
  }

  /** A negative amount is paid out. */
  insure(id: number, amount: bigint): void {
    this.amend(id, { insurance: this.market(id).insurance + amount });
  }

  subAccount(address: Hex): SubAccount | undefined {
    const account = this.#accounts.get(address) ?? getSubAccount(this.#state, address);
    if (account) this.#accounts.set(address, account);
    return account;
  }

  /** The SubAccounts that were written to. */
  get changed(): Hex[] {
    return [...this.#changed.keys()];
  }

  put(account: SubAccount): void {
    const { address, marketId, size } = account;
    const before = this.subAccount(address);
    const market = this.market(marketId);
    const growth = deficit(account, market.price) - (before ? deficit(before, market.price) : 0n);
    if (growth !== 0n) this.#markets.set(marketId, { ...market, deficits: market.deficits + growth });
    if (!before) this.#created.push(address);
    else if (before.size === 0n && size !== 0n) this.#openIn(marketId).add(address);
    else if (before.size !== 0n && size === 0n) this.#openIn(marketId).delete(address);
    this.#accounts.set(address, account);
    this.#changed.set(address, account);
  }

  /** A market's SubAccounts that are not flat, ascending by address. */
  positions(marketId: number): SubAccount[] {
    return [...this.#openIn(marketId)].sort(compare).flatMap((address) => this.subAccount(address) ?? []);
  }

  fill(orderId: Hex): Fill | undefined {
    return this.#fills.get(orderId) ?? getFill(this.#state, orderId);
  }

  addFill({ id, goodTilLayer, size: orderSize }: Order, size: bigint, layer: number): void {
    const before = this.fill(id);
    this.#fills.set(id, {
      size: (before?.size ?? 0n) + size,
      orderSize,
      firstLayer: before?.firstLayer ?? layer,
    });
    if (before) return;
    const expiring = this.#expiring.get(goodTilLayer) ?? getExpiring(this.#state, goodTilLayer);
    expiring.push(id);
    this.#expiring.set(goodTilLayer, expiring);
  }

  save(state: State): void {
    const { markets, balance, layer, timeMs } = this;
    const subAccounts = this.#registered + this.#created.length;
    state.set(ROWS.summary, encodeSummary({ markets, balance, layer, timeMs, subAccounts }));
    for (const [i, address] of this.#created.entries())
      state.set(ROWS.registry(this.#registered + i), fromHex(address));
    for (const [address, account] of this.#changed)
      state.set(ROWS.subAccount(address), encodeSubAccount(account));
    for (const [id, open] of this.#open) state.set(ROWS.positions(id), encodeIndex([...open].sort(compare)));
    for (const [id, fill] of this.#fills) state.set(ROWS.fill(id), encodeFill(fill));
    for (const [layer, ids] of this.#expiring) state.set(ROWS.expiring(layer), encodeIndex(ids));
  }

  #openIn(marketId: number): Set<Hex> {
    const open = this.#open.get(marketId) ?? new Set(getPositions(this.#state, marketId));
    this.#open.set(marketId, open);
    return open;
  }
}
