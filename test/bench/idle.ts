// What a validator costs when the chain is empty: npm run build && npx tsx test/bench/idle.ts
import { setTimeout as sleep } from 'node:timers/promises';
import { mean, withTestbed } from './testbed.ts';

/** Two epochs, so that the beacon counts in full. */
const SECONDS = 30;

await withTestbed({ validators: 4 }, async (bed) => {
  await bed.start();
  let before = mean(await bed.cpuSeconds());
  for (let from = 0; from < 3 * SECONDS; from += SECONDS) {
    await sleep(1000 * SECONDS);
    const after = mean(await bed.cpuSeconds());
    console.log(
      `seconds ${from} to ${from + SECONDS}: ${((100 * (after - before)) / SECONDS).toFixed(1)}% of a core`,
    );
    before = after;
  }
  console.log(`peak memory ${(mean(bed.nodes.map((node) => bed.peakBytes(node))) / 1e6).toFixed(0)} MB`);
});
