// One node's exchange without consensus: the production pool and matcher propose each block of a World.
import { expect } from 'vitest';
import { CHEAP_CRYPTO } from '../../../host/sim/crypto.ts';
import { Exchange } from '../../../modules/exchange/actors/exchange.ts';
import { admit, verify } from '../../../modules/exchange/rules/admission.ts';
import { violationOf } from '../../../modules/exchange/rules/invariants.ts';
import { encodeCancel, encodeOrder, signCancel } from '../../../modules/exchange/rules/order.ts';
import { getAccount } from '../../../src/state/accounts.ts';
import { signTx } from '../../../src/tx/build.ts';
import { decodeTx } from '../../support/standard.ts';
import { CHAIN_ID, listing, traderOf, World } from './world.ts';

export const SPHX = 1_000_000n;
/** A lot is 0.0001 BTC at 50,000 sphx. */
export const PRICE = 5_000_000n;
export const FUND = 10_000n * SPHX;

export class Venue extends World {
  /** By market. Undefined stands for a feed that is down. */
  readonly index = [PRICE, PRICE];
  /** By order id, why it left the pool. */
  readonly exits = new Map();
  readonly events = [];
  exchange: Exchange;
  #blocks = 0;
  #names = 0;

  constructor(protocol = 2, exchange = {}) {
    const markets = [0, 1].map((id) => listing(id, { price: PRICE, insurance: FUND }));
    super({ markets, sampleSeconds: 2, tickSeconds: 4, ...exchange }, CHEAP_CRYPTO, protocol);
    this.restart();
  }

  /** Only the chain's state is kept. */
  restart() {
    this.exchange = new Exchange({
      state: this.state,
      genesis: this.genesis.modules.exchange,
      head: () => ({ layer: this.layer, hash: String(this.#blocks) }),
      telemetry: { gauge() {}, log: (_, __, { reason }) => expect.fail(reason) },
    });
    this.exchange.pool.observe(({ pooled, reason }) => reason && this.exits.set(pooled.order.id, reason));
    this.exchange.pool.loadStored();
  }

  run(block) {
    const outcome = super.run(block);
    this.#blocks++;
    this.events.push(...outcome.events);
    return outcome;
  }

  /** Funded SubAccounts, in usphx, which one block creates. */
  open(amounts: bigint[], { marketId = 0, owner = this.owner } = {}) {
    const traders = amounts.map(() => traderOf(`trader${this.#names++}`, owner, { marketId }));
    const messages = traders.flatMap(({ create, manage }, i) => [create, manage('allocate', amounts[i])]);
    const { nonce } = getAccount(this.state, owner.address);
    const txs = Array.from({ length: Math.ceil(messages.length / 16) }, (_, i) =>
      decodeTx(
        signTx({
          ...owner,
          chainId: CHAIN_ID,
          nonce: nonce + BigInt(i),
          messages: messages.slice(16 * i, 16 * i + 16),
        }),
      ),
    );
    expect(this.run({ txs }).results.filter(({ code }) => code !== 0)).toEqual([]);
    return traders;
  }

  async submit(request) {
    const sources = {
      chainId: CHAIN_ID,
      verifier: this.crypto.verifier,
      pool: this.exchange.pool,
      open: () => ({ ledger: this.exchange.committed, layer: this.layer + 1 }),
    };
    return admit(sources, await verify(sources, request)).refusal?.kind ?? 'admitted';
  }

  sign(trader, side, size, price = PRICE, terms = {}) {
    const order = { goodTilLayer: this.layer + 20, clientId: this.#names++, ...terms };
    return trader.order(side, BigInt(size), price, order);
  }

  /** Gives the kind of the refusal, or `admitted`. */
  offer(order) {
    return this.submit({ case: 'place', value: encodeOrder(order) });
  }

  /** Signs an order that the node must admit. */
  async place(...args) {
    const order = this.sign(...args);
    expect(await this.offer(order)).toBe('admitted');
    return order;
  }

  /** Without an order it cancels all. */
  async cancel(trader, order?) {
    const which = order ? { orderId: order.id } : { orderId: '', all: ++this.#names };
    const terms = { ...which, subAccount: trader.address, goodTilLayer: this.layer + 20 };
    const value = encodeCancel(signCancel(CHAIN_ID, terms, trader.sign));
    expect(await this.submit({ case: 'cancel', value })).toBe('admitted');
  }

  async trade(buyer, seller, size) {
    const { price } = this.ledger.market(buyer.marketId);
    await this.place(seller, 'sell', size, price);
    await this.place(buyer, 'buy', size, price);
    this.pass();
  }

  /** Begins a layer, and gives this node's sections. */
  propose() {
    const { index, committed } = this.exchange;
    for (const [id, price] of this.index.entries())
      index.record(id, id, { price, timeMs: price ? this.timeMs : -Infinity });
    index.takeSnapshot(committed.markets, this.timeMs);
    index.smooth();
    this.exchange.match();
    const sections = Object.entries(this.exchange.sections());
    return Object.fromEntries(sections.map(([name, source]) => [name, source.propose()]));
  }

  commit(block) {
    const { changes, events, results } = this.run(block);
    const at = { layer: this.layer, hash: String(this.#blocks), parent: String(this.#blocks - 1) };
    this.exchange.applyLayer({ block: at, execution: { changes, events } });
    expect(violationOf(this.state)).toBeUndefined();
    return results;
  }

  pass(layers = 1) {
    for (let i = 0; i < layers; i++) this.commit(this.propose());
    expect(this.eventsOf('operation_failed'), 'the matcher proposes only what succeeds').toEqual([]);
  }

  /** Runs a tx in the next layer, and gives `codespace/code`, or `ok`. */
  transact(sender, message) {
    const [{ codespace, code }] = this.commit({ ...this.propose(), txs: [this.tx(sender, message)] });
    return code ? `${codespace}/${code}` : 'ok';
  }

  eventsOf(type) {
    return this.events.filter((event) => event.type === type).map(({ attributes }) => attributes);
  }

  sizeOf(trader) {
    return Number(this.position(trader).size);
  }

  equityOf(trader) {
    const { quote, size } = this.position(trader);
    return quote + size * this.ledger.market(trader.marketId).price;
  }

  book(marketId = 0) {
    return this.exchange.book(marketId);
  }
}
