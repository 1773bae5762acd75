// Is the heap flat once the caches are full? Validators run many short layers, under transfers and trades.
// Usage, after a build: npx tsx test/bench/heap.ts [layers = 20000] [validators = 2] [transfers a second = 100]
import { loadKeys, traderKey } from '../../host/cli/devnet/files.ts';
import { Load } from '../../host/cli/devnet/load.ts';
import { trade } from '../../modules/exchange/devnet/trade.ts';
import { readGenesis } from '../support/standard.ts';
import { Sandbox } from '../system/e2e/harness.ts';
import { heapsOf, PROBE_OPTIONS } from './heaps.ts';

const SAMPLES = 40;
/** In MB for 1,000 layers, over the second half of the run. */
const MAX_SLOPE = 0.03;

const [layers = 20_000, validators = 2, rate = 100] = process.argv.slice(2).map(Number);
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

try {
  const nodes = Array.from({ length: validators }, (_, node) => node);
  await net.init('--validators', validators, '--layer-duration', '10ms');
  net.start(...nodes);
  await net.reach(1, nodes, 120_000);
  const { chainId, loadSeed } = net.manifest;
  const [urls, genesis] = [nodes.map((node) => net.url(node)), readGenesis(net.home(0))];
  const key = (name) => traderKey(loadSeed, name);
  void trade({ ...genesis, genesis: genesis.modules.exchange, urls, key, print() {} });
  const load = new Load({ rate, chainId, urls, keys: loadKeys(loadSeed) });
  const samples = [];
  for (let i = 1; i <= SAMPLES; i++) {
    await net.reach((i * layers) / SAMPLES, [0], 600_000);
    samples.push({ height: await net.height(0), ...(await heapsOf(net.nodes[0])), ...load.totals });
    console.log(JSON.stringify(samples.at(-1)));
  }
  for (const part of ['heap', 'worker']) {
    const slope = slopeOf(samples.slice(SAMPLES / 2), part);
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
