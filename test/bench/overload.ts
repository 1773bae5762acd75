// Three times the load that the nodes can take: npm run build && npx tsx test/bench/overload.ts [validators = 4] [transfers]
import { flood, measure, signTransfers, withTestbed } from './testbed.ts';

const validators = Number(process.argv[2] ?? 4);
/** The default is twice what the pool can hold of these senders. */
const count = Number(process.argv[3] ?? 100_000);
const MAX_WAIT_LAYERS = 5;
/** Each waits for its answer, so it takes many to keep up the pace. */
const CONNECTIONS = 200;

const best = await withTestbed({ validators }, async (bed, senders) => {
  await bed.start();
  return (await flood(bed, senders, count)).transfersPerSecond;
});
console.log(`best ${best.toFixed(0)} a second`);
await withTestbed({ validators }, async (bed, senders) => {
  const transfers = signTransfers(bed.chainId, senders, count);
  await bed.start();
  const pace = { rate: 3 * best, connections: CONNECTIONS };
  const { transfersPerSecond, refusals, sendingSeconds, afterAcknowledgement } = await measure(
    bed,
    transfers,
    pace,
  );
  const calls = Object.values(refusals).reduce((sum, refused) => sum + refused, count);
  console.log(`offered ${(calls / sendingSeconds).toFixed(0)} a second`);
  console.log(`refused, by code: ${JSON.stringify(refusals)}`);
  console.log(
    `committed ${transfersPerSecond.toFixed(0)} a second: ${((100 * transfersPerSecond) / best).toFixed(0)}% of the best`,
  );
  const { layers, ms } = afterAcknowledgement;
  console.log(`from acknowledgement to final: a median of ${layers} layers and ${(ms / 1000).toFixed(1)} s`);
  if (layers > MAX_WAIT_LAYERS) process.exitCode = 1;
});
