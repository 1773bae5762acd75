// What the optimistic executor saves and costs under a steady load, on links with a delay.
// npm run build && npx tsx test/bench/optimistic.ts [transfers a second = 200] [seconds = 20] [delay each way in ms = 50]
import { delayLinks } from './delay.ts';
import { CONNECTIONS, cpuMicros, mean, measure, signTransfers, withTestbed } from './testbed.ts';

const [RATE = 200, SECONDS = 20, DELAY_MS = 50] = process.argv.slice(2).map(Number);
const PACE = { rate: RATE, connections: CONNECTIONS };

const rows = [];
for (const speculate of [true, false, false, true]) {
  process.env.LEVERET_EXECUTOR_SPECULATE = String(speculate);
  await withTestbed({ validators: 4 }, async (bed, senders) => {
    // The first half of the senders warms the compiler.
    const [warming, transfers] = [senders.slice(0, 200), senders.slice(200)].map((half) =>
      signTransfers(bed.chainId, half, RATE * SECONDS),
    );
    const scrape = () => Promise.all(bed.nodes.map((node) => bed.scrape(node)));
    if (DELAY_MS > 0) await delayLinks(bed, DELAY_MS);
    await bed.start();
    await measure(bed, warming, PACE);
    const before = await scrape();
    const measured = await measure(bed, transfers, PACE);
    const after = await scrape();
    const total = (series) => after.reduce((sum, read, i) => sum + read(series) - before[i](series), 0);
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
