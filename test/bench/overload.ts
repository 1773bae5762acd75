// Three times the load that the nodes can take: npm run build && npx tsx test/bench/overload.ts [validators = 4]
import { flood, measure, signTransfers, withTestbed } from './testbed.ts';

const validators = Number(process.argv[2] ?? 4);
/** Twice what the pool holds of these senders, so that it is full for half the run. */
const count = 100_000;
/** Each waits for its answer, so it takes many to keep up the pace. */
const CONNECTIONS = 200;

const best = await withTestbed({ validators }, async (bed, senders) => {
  await bed.start();
  return (await flood(bed, senders, count)).transfersPerSecond;
});
await withTestbed({ validators }, async (bed, senders) => {
  const transfers = signTransfers(bed.chainId, senders, count);
  await bed.start();
  const pace = { rate: 3 * best, connections: CONNECTIONS };
  const { transfersPerSecond, refusals, sendingSeconds } = await measure(bed, transfers, pace);
  const calls = Object.values(refusals).reduce((sum, refused) => sum + refused, count);
  console.log(`best ${best.toFixed(0)} a second; offered ${(calls / sendingSeconds).toFixed(0)}`);
  console.log(`refused, by code: ${JSON.stringify(refusals)}`);
  console.log(
    `committed ${transfersPerSecond.toFixed(0)} a second: ${((100 * transfersPerSecond) / best).toFixed(0)}% of the best`,
  );
});
