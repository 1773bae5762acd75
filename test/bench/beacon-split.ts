// How often honest validators agree on the beacon while just under a third of the weight splits their votes.
// npx tsx test/bench/beacon-split.ts <devnet|production> <validators> <epochs>

import { splitVotes } from '../../host/sim/vote-splitter.ts';
import { beaconRunMs } from '../../src/chain/genesis-check.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { Cluster } from '../support/standard.ts';

const [preset = 'devnet', validators = '4', epochs = '100'] = process.argv.slice(2);
const { beacon } = PRESETS[preset as keyof typeof PRESETS];
const [count, runs] = [Number(validators), Number(epochs)];
const faulty = Math.ceil(count / 3) - 1;

// One layer starts the run and the next takes its certificate, so that the time goes to runs and not to Hare.
const params = { beacon, layersPerEpoch: 2, layerDurationMs: beaconRunMs(beacon) + 1000 };
const cluster = new Cluster({ weights: Array(count).fill(1n), params, accounts: 0 });
for (const node of cluster.nodes.slice(0, faulty)) splitVotes(node, cluster);
await cluster.start();
const layers = runs * params.layersPerEpoch;
if (!(await cluster.reach(layers, 2 * layers * params.layerDurationMs))) throw new Error('the chain stalled');

// The splitters sign no result, so a certificate needs every honest validator.
const chain = cluster.nodes[faulty]?.handle?.chain;
const agreed = Array.from({ length: runs }, (_, i) => chain?.beacon(i + 1)?.source).filter(
  (source) => source === 'certified',
).length;
const cpuSeconds = (process.cpuUsage().user / 1e6).toFixed(0);
console.log(
  `${preset}, ${faulty} of ${count} splitting: ${agreed} of ${runs} runs agreed ` +
    `(${((100 * agreed) / runs).toFixed(1)}%), in ${cpuSeconds} s of CPU`,
);
