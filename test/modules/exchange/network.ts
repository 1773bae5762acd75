// Four production nodes on the virtual clock, with two markets and feeds that a test controls.
import { tamper } from '../../../host/sim/tamper.ts';
import { Ledger } from '../../../modules/exchange/rules/ledger.ts';
import { encodeCancel, encodeOrder, signCancel } from '../../../modules/exchange/rules/order.ts';
import { decodeSignedProposal, encodeSignedProposal, signProposal } from '../../../src/proposal/proposal.ts';
import { encodeBundle } from '../../../src/proposal/wire.ts';
import { signTx } from '../../../src/tx/build.ts';
import { TestNetwork } from '../../support/network.ts';
import { listing, traderOf } from './world.ts';

/** With these lots, a feed's decimal is the chain's price. */
export const marketAt = (id, params = {}) => listing(id, { lotExponent: -6, price: 10_000n, ...params });

export class ExchangeNetwork extends TestNetwork {
  /** By node, then market. Undefined makes the source fail. */
  readonly quotes = this.nodes.map(() => [10_000, 10_000]);
  readonly logs = [];
  readonly penalties = [];
  /** Changes the fields of the last node's proposals, once `enlistForger` has been called. */
  forge = () => ({});
  forgedBodies = [];

  constructor(exchange = {}, options = {}) {
    const markets = [marketAt(0), marketAt(1)];
    super({
      // So that every validator proposes in every layer.
      params: { expectedProposers: 64 },
      amend: (genesis, [authority]) => ({
        ...genesis,
        authority: authority.address,
        modules: { exchange: { sampleSeconds: 60, tickSeconds: 3600, minVotes: 1, markets, ...exchange } },
      }),
      ...options,
    });
    for (const [i, node] of this.nodes.entries()) {
      const read = async (id) =>
        String(this.quotes[i][id] ?? (await Promise.reject(new Error('it is down'))));
      const sources = [0, 1].map((id) => ({ ticker: `M${id}-USD`, name: 'test', read: () => read(id) }));
      node.settings.exchange.feed = { sources, minSources: 1 };
    }
    this.observe({
      logged: ({ name }, level, message, fields) => this.logs.push({ name, level, message, ...fields }),
    });
    this.hub.observers.push({ penalised: (by, peer) => this.penalties.push([by, peer]) });
  }

  async open() {
    await this.start();
    await this.runTo(1);
    return this;
  }

  enlistForger() {
    const forger = this.nodes.at(-1);
    const read = (data) => decodeSignedProposal(forger.handle.chain.genesisHash, data);
    tamper(forger, {
      publish: (topic, data, endpoint) => {
        if (topic !== 'ProposalGossip') return false;
        const fields = { ...read(data), ...this.forge() };
        const forged = signProposal(forger.handle.chain.genesisHash, fields, forger.signer);
        void endpoint.publish(topic, encodeSignedProposal(forged));
        return true;
      },
      hides: (topic, data) => topic === 'ProposalGossip' && read(data).proposer === forger.signer.publicKey,
      answer: (protocol, reply) =>
        protocol === 'fetch' && this.forgedBodies.length > 0
          ? encodeBundle({ proposals: [], bodies: this.forgedBodies })
          : reply,
    });
    return this;
  }

  quote(market: number, ...prices) {
    for (const [i, quotes] of this.quotes.entries()) quotes[market] = prices[i % prices.length];
  }

  ledger(i = 0) {
    return new Ledger(this.node(i).chain.state);
  }

  prices(i = 0) {
    return this.ledger(i).markets.map(({ price }) => price);
  }

  /** All block events of a type so far. */
  events(type: string, i = 0) {
    const { chain } = this.node(i);
    return Array.from({ length: chain.head.layer }, (_, n) => chain.block(n + 1).events)
      .flat()
      .filter((event) => event.type === type)
      .map(({ attributes }) => attributes);
  }

  signed(sender, ...messages) {
    const { nonce } = this.node().mempool.projection(sender.address);
    return signTx({ ...sender, chainId: this.genesis.chainId, nonce, messages });
  }

  /** Resolves to the tx's result, once every node has committed it. */
  async send(sender, ...messages) {
    const { id } = await this.submit(this.signed(sender, ...messages));
    await this.clock.advance(10_000, () => this.nodes.every(({ handle }) => !handle || handle.chain.tx(id)));
    return this.node().chain.tx(id).result;
  }

  /** Funded SubAccounts of account 1, in market 0. */
  async traders(...amounts: bigint[]) {
    const options = { chainId: this.genesis.chainId, crypto: this.crypto };
    const traders = amounts.map((_, i) => traderOf(`trader${i}`, this.accounts[1], options));
    const messages = traders.flatMap(({ create, manage }, i) => [create, manage('allocate', amounts[i])]);
    const { code, log } = await this.send(this.accounts[1], ...messages);
    if (code !== 0) throw new Error(log);
    return traders;
  }

  place(order, i = 0) {
    return this.during(
      this.node(i)
        .services.get('exchange')
        .submit({ case: 'place', value: encodeOrder(order) }),
    );
  }

  cancel(trader, order, i = 0, goodTilLayer = order.goodTilLayer) {
    const terms = { subAccount: trader.address, orderId: order.id, goodTilLayer };
    const value = encodeCancel(signCancel(this.genesis.chainId, terms, trader.sign));
    return this.during(this.node(i).services.get('exchange').submit({ case: 'cancel', value }));
  }

  /** The app hashes that the running nodes have for the lowest of their heights. */
  appHashes() {
    const chains = this.nodes.flatMap(({ handle }) => handle?.chain ?? []);
    const layer = Math.min(...chains.map(({ head }) => head.layer));
    return new Set(chains.map((chain) => chain.block(layer).appHash));
  }
}
