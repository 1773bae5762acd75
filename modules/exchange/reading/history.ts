// An index of the blocks' events. It is built only when a client asks, in that client's turns.
import {
  type CommittedBlock,
  encodeAddress,
  Failure,
  type Hex,
  invariant,
  type ModuleNode,
  type Steps,
  toHex,
} from '../../api.ts';
import type { SubAccount } from '../rules/margin.ts';
import { getSubAccount, getSummary, ROWS } from '../rules/rows.ts';
import { afterTrade, type Basis } from './position.ts';
import { type Page, type PageRequest, Tables } from './tables.ts';
import { type Fill, fillOf, stampOf, type Trade, tradesOf } from './trades.ts';

/** What is indexed is saved after this many rows or layers. A restart reads the rest again. */
const MAX_UNSAVED_ROWS = 2000;
const MAX_UNSAVED_LAYERS = 1000;

export interface Funding extends Pick<Trade, 'height' | 'time'> {
  rate_ppm: string;
  funding_index: string;
}

interface Progress {
  /** It starts every other key, and grows when a rollback has undone an indexed block. */
  edition: number;
  layer: number;
  hash: Hex;
  /** How many SubAccounts are listed under their owners. */
  registered: number;
}

type Table = 'trades' | 'fills' | 'funding' | 'owned' | 'basis';

/** Its lists and bases are whole only straight after `catchUp`, before the caller's next `yield`. */
export class History {
  readonly #node: ModuleNode;
  readonly #tables: Tables;
  #progress: Progress | undefined;
  /** All callers advance the same work, so one that leaves midway spoils nothing. */
  #work: Steps<void> | undefined;
  #savedLayer = 0;
  #saving: Promise<void> | undefined;

  constructor(node: ModuleNode) {
    this.#node = node;
    this.#tables = new Tables(node.local);
  }

  *catchUp(): Steps<void> {
    while (this.#saving || this.#advance()) {
      try {
        yield this.#saving;
      } catch {
        const done = `${this.#progress?.layer ?? 0} of ${this.#node.head().layer}`;
        throw new Failure('sdk', 18, `the node has indexed ${done} layers so far: ask again`);
      }
    }
  }

  trades(marketId: number, request: PageRequest): Page<Trade> {
    return this.#tables.page(this.#key('trades', marketId), request);
  }

  fills(address: string, marketId: number, request: PageRequest): Page<Fill> {
    const { items, next } = this.#tables.page<number>(this.#key('fills', address), request);
    const trades = this.#key('trades', marketId);
    return { items: items.map((place) => fillOf(this.#tables.at(trades, place), address)), next };
  }

  funding(marketId: number, request: PageRequest): Page<Funding> {
    return this.#tables.page(this.#key('funding', marketId), request);
  }

  subAccounts(owner: Hex, request: PageRequest): Page<Hex> {
    return this.#tables.page(this.#key('owned', owner), request);
  }

  /** A size that the indexed trades do not explain was traded in blocks that this node lacks, or on an earlier chain. */
  basis({ address, size }: SubAccount): Basis {
    const text = encodeAddress('subaccount', address);
    if (this.#basis(text).size !== size)
      this.#setBasis(text, { size, cost: size === 0n ? 0n : null, realized: null });
    return this.#basis(text);
  }

  #basis(address: string): Basis {
    const [size, cost = '0', realized = '0'] =
      this.#tables.get<(string | null)[]>(this.#key('basis', address)) ?? [];
    return {
      size: BigInt(size ?? 0),
      cost: cost === null ? null : BigInt(cost),
      realized: realized === null ? null : BigInt(realized),
    };
  }

  #setBasis(address: string, { size, cost, realized }: Basis): void {
    this.#tables.set(
      this.#key('basis', address),
      [size, cost, realized].map((value) => value?.toString() ?? null),
    );
  }

  #key(table: Table, id: string | number): string {
    return `${this.#progress?.edition}/${table}/${id}`;
  }

  /** Does one step, and tells whether more remain. */
  #advance(): boolean {
    this.#work ??= this.#index();
    try {
      if (this.#work.next().done) this.#work = undefined;
    } catch (error) {
      [this.#work, this.#progress] = [undefined, undefined];
      this.#tables.discard();
      throw error;
    }
    return this.#work !== undefined;
  }

  #resume(): Progress {
    const saved = this.#tables.get<Progress>('progress');
    // A rollback never reaches a layer that is pruned.
    const isValid = ({ layer, hash }: Progress): boolean =>
      layer <= this.#node.head().layer && (this.#node.block(layer)?.hash ?? hash) === hash;
    if (saved && isValid(saved)) return saved;
    return { edition: (saved?.edition ?? 0) + 1, layer: 0, hash: '', registered: 0 };
  }

  *#index(): Steps<void> {
    this.#progress ??= this.#resume();
    const progress = this.#progress;
    for (;;) {
      const isBehind = progress.layer < this.#node.head().layer;
      const address = !isBehind && this.#node.state.get(ROWS.registry(progress.registered));
      if (isBehind) {
        const block = this.#node.block(progress.layer + 1);
        if (block) yield* this.#addBlock(block);
        Object.assign(progress, { layer: progress.layer + 1, hash: block?.hash ?? '' });
      } else if (address) {
        const account = getSubAccount(this.#node.state, toHex(address));
        invariant(account, 'a registered SubAccount exists');
        this.#tables.append(this.#key('owned', account.owner), account.address);
        progress.registered++;
      } else return;
      const saved = this.#savedLayer;
      yield this.#saveIfDue();
      // The disk grows only by a save.
      if (this.#savedLayer > saved) yield* this.#shed();
    }
  }

  /** Deletes the trades and ticks of pruned layers. */
  *#shed(): Steps<void> {
    for (const { params } of getSummary(this.#node.state).markets)
      for (const list of [this.#key('trades', params.id), this.#key('funding', params.id)])
        for (;;) {
          const oldest = this.#tables.oldest<Trade | Funding>(list);
          if (!oldest || this.#node.block(Number(oldest.height))) break;
          this.#tables.dropOldest(list);
          for (const address of 'maker' in oldest ? [oldest.taker, oldest.maker] : [])
            this.#tables.dropOldest(this.#key('fills', address));
          yield this.#saveIfDue();
        }
  }

  #saveIfDue(): undefined {
    const { layer } = this.#progress as Progress;
    if (this.#tables.unsavedRows < MAX_UNSAVED_ROWS && layer < this.#savedLayer + MAX_UNSAVED_LAYERS) return;
    this.#savedLayer = layer;
    this.#tables.set('progress', this.#progress);
    this.#saving = this.#tables.save().finally(() => (this.#saving = undefined));
  }

  *#addBlock(block: CommittedBlock): Steps<void> {
    for (const trade of tradesOf(block)) yield this.#addTrade(trade);
    for (const { type, attributes } of block.events) {
      const { market_id = '', rate_ppm, funding_index } = attributes;
      if (type === 'funding')
        this.#tables.append(this.#key('funding', market_id), { ...stampOf(block), rate_ppm, funding_index });
    }
  }

  #addTrade(trade: Trade): undefined {
    const place = this.#tables.append(this.#key('trades', trade.market_id), trade);
    const lots = BigInt(trade.size) * (trade.side === 'buy' ? 1n : -1n);
    for (const [address, gained] of [
      [trade.taker, lots],
      [trade.maker, -lots],
    ] as const) {
      this.#tables.append(this.#key('fills', address), place);
      this.#setBasis(address, afterTrade(this.#basis(address), gained, BigInt(trade.price)));
    }
  }
}
