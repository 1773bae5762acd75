// Does a transfer cost more as things grow? One validator each time. test/bench/mempool.ts grows the pool, and storage.ts the state.
// npm run build && npx tsx test/bench/growth.ts [senders] [chain]
import { cpuMicros, flood, withTestbed } from './testbed.ts';

const COUNT = 20_000;

async function secondsToStart(bed) {
  const startMs = performance.now();
  await bed.start();
  return +((performance.now() - startMs) / 1000).toFixed(1);
}

const costOf = (measured) => ({
  'µs a transfer': cpuMicros(measured, COUNT),
  'peak MB': Math.round(measured.nodes[0].peakBytes / 1e6),
});

const CASES = {
  async *senders() {
    for (const accounts of [400, COUNT]) {
      yield await withTestbed({ validators: 1, accounts }, async (bed, senders) => {
        await bed.start();
        return { senders: accounts, ...costOf(await flood(bed, senders, COUNT)) };
      });
    }
  },

  async *chain() {
    yield* await withTestbed({ validators: 1, layerDuration: 100 }, async (bed, senders) => {
      const rows = [];
      await bed.start();
      for (let floods = 1; floods <= 10; floods++) {
        const { layers } = await flood(bed, senders, COUNT);
        if (floods > 1 && floods < 10) continue;
        await bed.stop();
        const start = await secondsToStart(bed);
        rows.push({ txs: floods * COUNT, layers: layers.at(-1).height, 'start, s': start });
      }
      return rows;
    });
  },
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES))
  for await (const row of CASES[name]()) console.log(JSON.stringify(row));
