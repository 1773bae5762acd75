// A coprocessor that makes a market: it keeps one bid and one ask around the price, leaning against its position.
// Usage: node examples/market-maker.mjs <SubAccount key file> [node URL]
// docs/exchange.md shows how to create and fund the SubAccount.
import { setTimeout as sleep } from 'node:timers/promises';
import { ExchangeClient } from 'leveret';

const HALF_SPREAD = 0.0002;
/** Of the equity, for each order. */
const ORDER_SHARE = 0.1;
/** How far the quotes move when the position is worth as much as the equity. */
const LEAN = 0.001;
/** A cancel is only a request, so it is the expiry that bounds how stale a quote can get. */
const LAYERS = 4;

const [keyFile, url = 'http://127.0.0.1:26657'] = process.argv.slice(2);
if (!keyFile) {
  console.error('usage: node examples/market-maker.mjs <SubAccount key file> [node URL]');
  process.exit(2);
}
const client = await ExchangeClient.connect(url, keyFile).catch((error) => {
  console.error(error.message);
  process.exit(1);
});
const standing = [];

async function quote() {
  const [market, account] = await Promise.all([client.market(), client.subAccount()]);
  await Promise.all(standing.splice(0).map(({ orderId }) => client.cancelOrder(orderId)));
  const [price, equity] = [Number(market.indexPrice ?? market.price), Number(account.equity)];
  if (equity <= 0) throw new Error(`${client.address} has no equity: allocate to it`);
  const mid = price * (1 - (LEAN * Number(account.size) * price) / equity);
  const size = client.roundSize((ORDER_SHARE * equity) / price);
  const [bid, ask] = [1 - HALF_SPREAD, 1 + HALF_SPREAD].map((factor) => client.roundPrice(mid * factor));
  const terms = { size, tif: 'post-only', layers: LAYERS };
  standing.push(await client.placeOrder({ ...terms, side: 'buy', price: bid }));
  standing.push(await client.placeOrder({ ...terms, side: 'sell', price: ask }));
  console.log(
    `${market.ticker} ${size} at ${bid} / ${ask}, position ${account.size}, equity ${account.equity}`,
  );
}

for (;;) {
  await quote().catch((error) => console.error(error.message));
  await sleep(1000);
}
