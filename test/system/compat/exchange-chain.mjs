// The release's own code trades for a while, and stores the chain in a home: node exchange-chain.mjs BUILD HOME SEED
// A third of its proposals list operations drawn at random. It prints the head, and what the blocks met.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const [build, home, seed] = process.argv.slice(2);
const load = (path) => import(pathToFileURL(join(build, 'dist', `${path}.js`)).href);
const { Exchange } = await load('actors/exchange');
const { formatGenesis } = await load('host/home/genesis');
const { Cluster, simAccount } = await load('host/sim/cluster');
const { startTrading, withMarkets } = await load('host/sim/exchange');
const { LevelStore } = await load('host/store/level');
const { addressOf } = await load('src/crypto/address');
const { authorityMessage, internalMessage } = await load('src/exchange/authority-messages');
const { IndexPrices } = await load('src/exchange/index-prices');
const { OrderPool } = await load('src/exchange/pool');
const { subAccountMessage } = await load('src/exchange/subaccount-messages');
const { encodeSlots } = await load('src/proposal/injected');
const { signTx } = await load('src/tx/build');

const LAYERS = 150;
const cluster = new Cluster({
  seed,
  realCrypto: true,
  weights: [1n],
  accounts: 10,
  params: { layersPerEpoch: 1000 },
  amend: (plain, accounts) => ({ ...withMarkets(plain, accounts), authority: accounts[0].address }),
});
const dice = cluster.dice.fork('proposer');
const [node] = cluster.nodes;

const orders = [];
const { add } = OrderPool.prototype;
OrderPool.prototype.add = function (order, ...rest) {
  orders.push(order);
  add.call(this, order, ...rest);
};
const anyOrder = () => dice.pick(orders.slice(-40));
const anyOperation = () => ({
  type: dice.pick(['match', 'match', 'liquidate']),
  subAccount: anyOrder().subAccount,
  taker: anyOrder(),
  maker: anyOrder(),
  size: BigInt(dice.between(1, 8000)),
});
// Every 25 layers the feed jumps by a tenth, up or back, so that positions go bankrupt.
const { record } = IndexPrices.prototype;
IndexPrices.prototype.record = function (source, marketId, quote) {
  const price = Math.floor(node.height / 25) % 2 ? (quote.price * 11n) / 10n : quote.price;
  record.call(this, source, marketId, { ...quote, price });
};
const { slots } = Exchange.prototype;
Exchange.prototype.slots = function () {
  if (orders.length === 0 || dice.chance(2 / 3)) return slots.call(this);
  const prices = this.index.offers(this.committed.markets);
  return encodeSlots({ operations: Array.from({ length: 12 }, anyOperation), premiumVotes: [], prices });
};

function send(sender, message) {
  const { nonce } = node.handle.mempool.projection(sender.address);
  void node.handle.mempool.submit(
    signTx({ ...sender, chainId: cluster.genesis.chainId, nonce, messages: [message] }),
  );
}

await cluster.start();
startTrading(cluster);
for (let layer = 1; layer <= LAYERS; layer++) {
  await cluster.reach(layer, 10_000);
  const trader = dice.between(0, 5);
  const [owner, authority] = [cluster.accounts[4 + trader], cluster.accounts[0]];
  const subAccount = addressOf('subaccount', simAccount(cluster.crypto, `trader${trader}`).publicKey);
  const type = layer === 100 ? 'revokeSubAccount' : dice.pick(['allocate', 'deallocate']);
  send(
    owner,
    subAccountMessage({ type, owner: owner.address, subAccount, amount: BigInt(dice.between(1, 3e8)) }),
  );
  if (layer % 40 !== 0) continue;
  const params = { ...cluster.genesis.exchange.markets[0].params, id: layer, ticker: `M${layer}` };
  send(
    authority,
    authorityMessage(authority.address, [internalMessage({ type: 'setMarket', params, initialPrice: 7n })]),
  );
}

const { chain } = node.handle;
const events = Array.from({ length: chain.head.layer }, (_, i) => chain.block(i + 1).events).flat();
const met = [...new Set(events.map(({ type, attributes }) => attributes.reason ?? type))];
const rows = [];
for await (const row of node.data.open(cluster.clock, () => true).scan('', '\x7f')) rows.push(row);
const store = await LevelStore.open(join(home, 'data'));
await store.write(rows, { sync: true });
await store.close();
writeFileSync(join(home, 'genesis.json'), formatGenesis(cluster.genesis));
console.log(JSON.stringify({ height: chain.head.layer, met }));
