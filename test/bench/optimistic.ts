// What the optimistic executor saves, under a steady load.
// npm run build && npx tsx test/bench/optimistic.ts [transfers a second = 400] [seconds = 20]
import { CONNECTIONS, mean, measure, signTransfers, withTestbed } from './testbed.ts';

const [RATE = 400, SECONDS = 20] = process.argv.slice(2).map(Number);

const rows = [];
for (const speculate of [true, false, true, false]) {
  process.env.LEVERET_EXECUTOR_SPECULATE = String(speculate);
  await withTestbed({ validators: 4 }, async (bed, senders) => {
    const transfers = signTransfers(bed.chainId, senders, RATE * SECONDS);
    await bed.start();
    const { layers } = await measure(bed, transfers, { rate: RATE, connections: CONNECTIONS });
    const pages = await Promise.all(bed.nodes.map((node) => bed.scrape(node)));
    const total = (series) => pages.reduce((sum, read) => sum + read(series), 0);
    const blocks = total('executor_blocks_total');
    rows.push({
      speculate,
      'hits, %': Math.round((100 * total('executor_blocks_total{outcome="hit"}')) / blocks),
      'ms executing after the decision': +(
        (1000 * total('state_seconds_total{machine="executor",state="executing"}')) /
        blocks
      ).toFixed(1),
      'ms from block time to commit': Math.round(
        mean(layers.map(({ heardMs, begunMs }) => heardMs - begunMs)),
      ),
    });
  });
}
console.table(rows);
