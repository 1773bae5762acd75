// A coprocessor that makes a market: it keeps one bid and one ask around the price, leaning against its position.
// Usage: node examples/market-maker.mjs <SubAccount key file> [node URL]
// docs/exchange.md shows how to create and fund the SubAccount, and docs/trading.md describes the mirror.
import { ExchangeClient } from 'leveret';

const HALF_SPREAD = 0.0002;
/** Of the equity, for each order. */
const ORDER_SHARE = 0.1;
/** How far the quotes move when the position is worth as much as the equity. */
const LEAN = 0.001;
/** A cancel is only a request, so it is the expiry that bounds how stale a quote can get. */
const LAYERS = 6;

function quit({ message }) {
  console.error(message);
  process.exit(1);
}

const [keyFile, url = 'http://127.0.0.1:26657'] = process.argv.slice(2);
if (!keyFile) {
  console.error('usage: node examples/market-maker.mjs <SubAccount key file> [node URL]');
  process.exit(2);
}
const client = await ExchangeClient.connect(url, keyFile).catch(quit);
const mirror = await client.follow().catch(quit);
/** The id of the latest order on each side. */
const latest = {};

/** A quote that is still right, and has layers left, keeps its place in the queue. */
async function keep(side, price, size) {
  const old = mirror.orders.find(({ orderId }) => orderId === latest[side]);
  if (old?.price === price && old.goodTilLayer > mirror.height + 2) return;
  latest[side] = undefined;
  if (old) await client.cancelOrder(old.orderId);
  latest[side] = (await client.placeOrder({ side, price, size, tif: 'post-only', layers: LAYERS })).orderId;
}

async function quote() {
  const market = await client.market();
  const account = mirror.subAccount;
  const [price, equity] = [Number(market.indexPrice ?? market.price), Number(account.equity)];
  if (equity <= 0) throw new Error(`${client.address} has no equity: allocate to it`);
  const mid = price * (1 - (LEAN * Number(account.size) * price) / equity);
  const size = client.roundSize((ORDER_SHARE * equity) / price);
  const [bid, ask] = [1 - HALF_SPREAD, 1 + HALF_SPREAD].map((factor) => client.roundPrice(mid * factor));
  // The side that moves away goes first, so that the new quote cannot cross the old one.
  const quotes = [
    ['buy', bid],
    ['sell', ask],
  ];
  const oldAsk = mirror.orders.find(({ orderId }) => orderId === latest.sell);
  if (oldAsk && Number(ask) > Number(oldAsk.price)) quotes.reverse();
  for (const [side, at] of quotes) await keep(side, at, size);
  console.log(
    `${market.ticker} ${size} at ${bid} / ${ask}, position ${account.size}, equity ${account.equity}`,
  );
}

let isQuoting = false;
mirror.on('layer', async () => {
  if (isQuoting) return;
  isQuoting = true;
  await quote().catch(({ message }) => console.error(message));
  isQuoting = false;
});
mirror.on('fill', ({ side, size, price }) => console.log(`filled: ${side} ${size} at ${price}`));
mirror.on('order', ({ side, price, status, reason }) => {
  if (status === 'dropped') console.log(`dropped: ${side} at ${price} (${reason})`);
});
mirror.on('disconnect', ({ message }) => console.error(message));
