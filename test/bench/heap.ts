// Is the heap flat once the caches are full? Validators run many short layers, under transfers and trades.
// Usage, after a build: npx tsx test/bench/heap.ts [layers = 20000] [validators = 1] [transfers a second = 100]
import { loadKeys, traderKey } from '../../host/cli/devnet/files.ts';
import { Load } from '../../host/cli/devnet/load.ts';
import { ExchangeClient } from '../../modules/exchange/client/client.ts';
import { TRADERS_PER_MARKET, trade } from '../../modules/exchange/devnet/trade.ts';
import { MAX_ENDED_EACH } from '../../modules/exchange/reading/fates.ts';
import { MAX_DECODED } from '../../modules/exchange/rules/order.ts';
import { MAX_REMEMBERED_TXS } from '../../src/tx/checker.ts';
import { readGenesis } from '../support/standard.ts';
import { Sandbox, until } from '../system/e2e/harness.ts';
import { heapsOf, PROBE_OPTIONS } from './heaps.ts';

const SAMPLES = 40;
/** In MB for 1,000 layers, over the second half of the run. */
const MAX_SLOPE = 0.03;
/** Gossipsub remembers the id of a message for this long. */
const SEEN_SECONDS = 120;
const PATIENCE_MS = 600_000;

const [layers = 20_000, validators = 1, rate = 100] = process.argv.slice(2).map(Number);
process.env.NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} ${PROBE_OPTIONS}`;
process.env.LEVERET_LOG_LEVEL = 'warn';
const net = await Sandbox.open(validators);

/** The median of the slopes between all pairs, which a sample taken in mid-layer does not move. */
function slopeOf(samples, key) {
  const slopes = samples.flatMap((a, i) =>
    samples.slice(i + 1).map((b) => (1000 * (b[key] - a[key])) / (b.height - a.height)),
  );
  return slopes.toSorted((a, b) => a - b)[slopes.length >> 1];
}

/** A trader ends an order a second, so the node's memories of orders would fill for half an hour. */
async function endOrders(url, key, count) {
  const client = await until('trader', () => ExchangeClient.connect(url, key), PATIENCE_MS);
  const price = Number((await client.market()).price);
  const order = { side: 'buy', size: client.roundSize(100 / price), price: client.roundPrice(0.99 * price) };
  for (let i = 0; i < count; i++)
    await until('order', () => client.placeOrder({ ...order, tif: 'ioc', layers: 10 }), PATIENCE_MS);
}

try {
  const nodes = Array.from({ length: validators }, (_, node) => node);
  await net.init('--validators', validators, '--layer-duration', '10ms');
  net.start(...nodes);
  await net.reach(1, nodes, PATIENCE_MS);
  const { chainId, loadSeed } = net.manifest;
  const [urls, genesis] = [nodes.map((node) => net.url(node)), readGenesis(net.home(0))];
  const key = (name) => traderKey(loadSeed, name);
  void trade({ ...genesis, genesis: genesis.modules.exchange, urls, key, print() {} });
  const load = new Load({ rate, chainId, urls, keys: loadKeys(loadSeed) });
  const traders = genesis.modules.exchange.markets.flatMap(({ params }) =>
    Array.from({ length: TRADERS_PER_MARKET }, (_, i) => key(`${params.id}/${i}`)),
  );
  const count = Math.max(MAX_ENDED_EACH, MAX_DECODED / traders.length);
  await Promise.all(traders.map((trader) => endOrders(urls[0], trader, count)));
  const [samples, startMs] = [[], performance.now()];
  for (let i = 1; i <= SAMPLES; i++) {
    await net.reach((i * layers) / SAMPLES, [0], PATIENCE_MS);
    const seconds = Math.round((performance.now() - startMs) / 1000);
    const height = await until('height', () => net.height(0), PATIENCE_MS);
    samples.push({ height, seconds, ...(await heapsOf(net.nodes[0])), ...load.totals });
    console.log(JSON.stringify(samples.at(-1)));
  }
  const judged = samples.slice(SAMPLES / 2);
  if (judged[0].seconds < SEEN_SECONDS || judged[0].admitted < MAX_REMEMBERED_TXS)
    throw new Error('the caches were not full by half time: run more layers');
  for (const part of ['heap', 'worker']) {
    const slope = slopeOf(judged, part);
    console.log(`${part}: ${slope.toFixed(3)} MB in 1,000 layers, at most ${MAX_SLOPE}`);
    if (!(slope <= MAX_SLOPE)) process.exitCode = 1;
  }
} catch (error) {
  console.error(net.transcript());
  throw error;
} finally {
  await net.close();
}
// The traders never stop by themselves.
process.exit();
