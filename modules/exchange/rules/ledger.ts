import { compare, fromHex, type Hex, invariant, type State, type StateReader } from '../../api.ts';
import { type Fill, LayerFills } from './fills.ts';
import { deficit, type SubAccount } from './margin.ts';
import { byId, type Market, USUAL_OPEN_INTEREST_BASE, withSums } from './market.ts';
import { max, sum } from './math.ts';
import type { Order } from './order.ts';
import {
  encodeIndex,
  encodeStored,
  encodeSubAccount,
  encodeSummary,
  getPositions,
  getStored,
  getStorers,
  getSubAccount,
  getSummary,
  ROWS,
  type Stored,
} from './rows.ts';

/** Beyond this many, the next layer reads its SubAccounts anew. */
const MAX_KEPT_ACCOUNTS = 50_000;

/** An order or a cancel. Its id is a hash that covers its last layer. */
type Signed = Pick<Order, 'id' | 'goodTilLayer'>;

/** The exchange's state, decoded once and changed in memory. One that is never saved is a scratch copy. */
export class Ledger {
  balance: bigint;
  layer: number;
  timeMs: number;
  isUpgraded: boolean;
  readonly #state: StateReader;
  readonly #markets: Map<number, Market>;
  readonly #registered: number;
  readonly #created: Hex[] = [];
  /** As the state has them. */
  #accounts = new Map<Hex, SubAccount>();
  readonly #changed = new Map<Hex, SubAccount>();
  /** By market. */
  readonly #open = new Map<number, Set<Hex>>();
  /** By the orders' last layer. */
  readonly #fills = new Map<number, { held: LayerFills; changes: Map<Hex, Fill> }>();
  /** By SubAccount: those that were read, and those that were written. */
  readonly #stored = new Map<Hex, readonly Stored[]>();
  readonly #restored = new Map<Hex, readonly Stored[]>();
  /** By market. */
  readonly #storers = new Map<number, Set<Hex>>();
  /** During an attempt, what undoes each change. */
  #undo: (() => void)[] | undefined;

  constructor(state: StateReader) {
    const summary = getSummary(state);
    this.#state = state;
    this.#markets = new Map(summary.markets.map((market) => [market.params.id, market]));
    this.#registered = summary.subAccounts;
    this.balance = summary.balance;
    this.layer = summary.layer;
    this.timeMs = summary.timeMs;
    this.isUpgraded = summary.isUpgraded;
  }

  /** A scratch copy of its state, without its changes. The two read each SubAccount once between them. */
  scratch(): Ledger {
    const copy = new Ledger(this.#state);
    copy.#accounts = this.#accounts;
    return copy;
  }

  /** Takes over the SubAccounts that were read at the layer before, but for those that have changed since. */
  follow(before: Ledger, changed: readonly Hex[]): void {
    if (before.#accounts.size > MAX_KEPT_ACCOUNTS) return;
    this.#accounts = before.#accounts;
    for (const address of changed) this.#accounts.delete(address);
  }

  /** Protocol 2's rules hold from here on. It also readies a market that has just opened. */
  upgrade(): void {
    this.isUpgraded = true;
    for (const { params, openInterestBase } of this.markets) {
      if (openInterestBase > 0n) continue;
      const sizes = this.positions(params.id).map(({ size }) => size);
      this.amend(params.id, {
        openInterest: sum(sizes.map((size) => max(0n, size))),
        openInterestBase: USUAL_OPEN_INTEREST_BASE,
        openPositions: sizes.length,
      });
    }
  }

  /** If `work` gives false, the operations that it ran are undone. */
  attempt(work: () => boolean): boolean {
    const [outer, markets] = [this.#undo, this.markets];
    const undo = outer ?? [];
    const start = undo.length;
    this.#undo = undo;
    const isKept = work();
    this.#undo = outer;
    if (isKept) return true;
    for (const step of undo.splice(start).reverse()) step();
    for (const market of markets) this.addMarket(market);
    return false;
  }

  get markets(): Market[] {
    return [...this.#markets.values()].sort(byId);
  }

  findMarket(id: number): Market | undefined {
    return this.#markets.get(id);
  }

  market(id: number): Market {
    const market = this.#markets.get(id);
    invariant(market, 'a market that is named exists');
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
    const market = this.market(id);
    this.#markets.set(id, withSums(market, market.insurance + amount, market.deficits, market.openInterest));
  }

  subAccount(address: Hex): SubAccount | undefined {
    const known = this.#changed.get(address) ?? this.#accounts.get(address);
    if (known) return known;
    const account = getSubAccount(this.#state, address);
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
    const opened = this.isUpgraded ? max(0n, size) - max(0n, before?.size ?? 0n) : 0n;
    const joined = Number(size !== 0n) - Number(!!before?.size);
    if (growth !== 0n || opened !== 0n || joined !== 0) {
      const { insurance, deficits, openInterest, openPositions } = market;
      const count = this.isUpgraded ? openPositions + joined : 0;
      this.#markets.set(
        marketId,
        withSums(market, insurance, deficits + growth, openInterest + opened, count),
      );
    }
    if (!before) this.#created.push(address);
    if (joined !== 0) this.#toggle(this.#openIn(marketId), address);
    this.#write(this.#changed, address, account);
  }

  /** A market's SubAccounts that are not flat, ascending by address. */
  positions(marketId: number): SubAccount[] {
    return [...this.#openIn(marketId)].sort().map((address) => this.subAccount(address) as SubAccount);
  }

  fill({ id, goodTilLayer }: Signed): Fill | undefined {
    const { held, changes } = this.#fillsUntil(goodTilLayer);
    return changes.get(id) ?? held.get(id);
  }

  /** A stored order keeps its own count, and leaves the state once it is filled. */
  addFill(order: Order, size: bigint, layer: number): void {
    const { id, subAccount, goodTilLayer, size: orderSize } = order;
    if (order.expiresAt) {
      const add = (one: Stored): Stored =>
        one.order.id === id ? { ...one, filled: one.filled + size } : one;
      const after = this.stored(subAccount).map(add);
      this.putStored(
        subAccount,
        after.filter((one) => one.filled < one.order.size),
      );
      return;
    }
    const before = this.fill(order);
    const fill = { size: (before?.size ?? 0n) + size, orderSize, firstLayer: before?.firstLayer ?? layer };
    this.#write(this.#fillsUntil(goodTilLayer).changes, id, fill);
  }

  /** Marks a signed message as used, until its last layer. */
  spend({ id, goodTilLayer }: Signed): void {
    this.#write(this.#fillsUntil(goodTilLayer).changes, id, { size: 0n, orderSize: 0n, firstLayer: 0 });
  }

  /** A SubAccount's stored orders, oldest first. */
  stored(address: Hex): readonly Stored[] {
    const stored = this.#restored.get(address) ?? this.#stored.get(address);
    if (stored) return stored;
    this.#stored.set(address, getStored(this.#state, address));
    return this.stored(address);
  }

  storedOrder(address: Hex, id: Hex): Stored | undefined {
    return this.stored(address).find(({ order }) => order.id === id);
  }

  putStored(address: Hex, stored: readonly Stored[]): void {
    const [account, before] = [this.subAccount(address), this.stored(address)];
    invariant(account, 'only a SubAccount stores orders');
    const { marketId } = account;
    this.amend(marketId, {
      storedOrders: this.market(marketId).storedOrders + stored.length - before.length,
    });
    if ((before.length === 0) !== (stored.length === 0)) this.#toggle(this.#storersIn(marketId), address);
    this.#write(this.#restored, address, stored);
  }

  /** A market's SubAccounts that have stored orders. */
  storers(marketId: number): SubAccount[] {
    return [...this.#storersIn(marketId)].flatMap((address) => this.subAccount(address) ?? []);
  }

  save(state: State): void {
    const { markets, balance, layer, timeMs, isUpgraded } = this;
    const subAccounts = this.#registered + this.#created.length;
    state.set(ROWS.summary, encodeSummary({ markets, balance, layer, timeMs, subAccounts, isUpgraded }));
    for (const [i, address] of this.#created.entries())
      state.set(ROWS.registry(this.#registered + i), fromHex(address));
    for (const [address, account] of this.#changed)
      state.set(ROWS.subAccount(address), encodeSubAccount(account));
    for (const [id, open] of this.#open) state.set(ROWS.positions(id), encodeIndex([...open].sort(compare)));
    for (const [address, stored] of this.#restored) state.set(ROWS.stored(address), encodeStored(stored));
    for (const [id, storers] of this.#storers)
      state.set(ROWS.storers(id), encodeIndex([...storers].sort(compare)));
    for (const { held, changes } of this.#fills.values()) held.save(state, changes, isUpgraded);
  }

  #fillsUntil(layer: number): { held: LayerFills; changes: Map<Hex, Fill> } {
    const known = this.#fills.get(layer);
    if (known) return known;
    this.#fills.set(layer, { held: new LayerFills(this.#state, layer), changes: new Map() });
    return this.#fillsUntil(layer);
  }

  #write<T>(rows: Map<Hex, T>, key: Hex, value: T): void {
    const before = rows.get(key);
    this.#undo?.push(() => (before === undefined ? rows.delete(key) : rows.set(key, before)));
    rows.set(key, value);
  }

  #toggle(index: Set<Hex>, address: Hex): void {
    const toggle = (): unknown => index.delete(address) || index.add(address);
    this.#undo?.push(toggle);
    toggle();
  }

  #storersIn(marketId: number): Set<Hex> {
    const storers = this.#storers.get(marketId) ?? new Set(getStorers(this.#state, marketId));
    this.#storers.set(marketId, storers);
    return storers;
  }

  #openIn(marketId: number): Set<Hex> {
    const open = this.#open.get(marketId) ?? new Set(getPositions(this.#state, marketId));
    this.#open.set(marketId, open);
    return open;
  }
}
