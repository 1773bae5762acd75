// What the benchmarks on real processes share with `leveret bench`. It comes from the build, which they start.
import '../../net/polyfill.ts';
import { measure } from '../../dist/host/cli/bench/measure.js';
import { CONNECTIONS } from '../../dist/host/cli/bench/run.js';
import { Testbed } from '../../dist/host/cli/bench/testbed.js';
import { newSender, signTransfers } from '../../dist/host/cli/bench/transfers.js';

export { percentile } from '../../dist/host/cli/bench/measure.js';
export { submit } from '../../dist/host/cli/bench/submit.js';
export { CONNECTIONS, measure, signTransfers };

/** Makes a devnet that funds the senders and `bystanders`, and removes it after `use`, which starts it. */
export async function withTestbed(
  { validators, layerDuration = 1000, accounts = 400, bystanders = [] },
  use,
) {
  const bed = new Testbed();
  try {
    const senders = Array.from({ length: accounts }, () => newSender());
    await bed.create({ validators, layerDuration }, [
      ...senders.map(({ address }) => address),
      ...bystanders,
    ]);
    return await use(bed, senders);
  } finally {
    await bed.close();
  }
}

/** Sends transfers as fast as the nodes take them. `whenSigned` runs just before. */
export async function flood(bed, senders, count, whenSigned = async () => {}) {
  const transfers = signTransfers(bed.chainId, senders, count);
  await whenSigned();
  return measure(bed, transfers, { connections: CONNECTIONS });
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const cpuMicros = ({ nodes }, count) =>
  Math.round((1e6 * mean(nodes.map(({ cpuSeconds }) => cpuSeconds))) / count);
