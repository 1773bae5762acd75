// What the optimistic executor saves and costs under a steady load, on links with a delay.
// npm run build && npx tsx test/bench/optimistic.ts [transfers a second = 400] [seconds = 20] [delay each way in ms = 50]
import { delayLinks } from './delay.ts';
import { CONNECTIONS, cpuMicros, mean, measure, signTransfers, withTestbed } from './testbed.ts';

const [RATE = 400, SECONDS = 20, DELAY_MS = 50] = process.argv.slice(2).map(Number);

const rows = [];
for (const speculate of [true, false, false, true]) {
  process.env.LEVERET_EXECUTOR_SPECULATE = String(speculate);
  await withTestbed({ validators: 4 }, async (bed, senders) => {
    const transfers = signTransfers(bed.chainId, senders, RATE * SECONDS);
    if (DELAY_MS > 0) await delayLinks(bed, DELAY_MS);
    await bed.start();
    const measured = await measure(bed, transfers, { rate: RATE, connections: CONNECTIONS });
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
        mean(measured.layers.map(({ heardMs, begunMs }) => heardMs - begunMs)),
      ),
      'CPU µs a transfer': cpuMicros(measured, transfers.length),
    });
  });
}
console.table(rows);
