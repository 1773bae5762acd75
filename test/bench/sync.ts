// How fast one node syncs a chain that four made under full load: npm run build && npx tsx test/bench/sync.ts
import { rmSync } from 'node:fs';
import { homePath } from '../../host/cli/devnet/files.ts';
import { callRpc } from '../../host/client/rpc.ts';
import { pathIn } from '../../host/node/home/home.ts';
import { until } from '../system/e2e/harness.ts';
import { flood, withTestbed } from './testbed.ts';

const COUNT = 40_000;

await withTestbed({ validators: 4 }, async (bed, senders) => {
  await bed.start();
  const { transfersPerSecond: made, layers } = await flood(bed, senders, COUNT);
  await bed.stop();
  rmSync(pathIn(homePath(bed.dir, 3), 'data'), { recursive: true });
  await bed.start([0, 1, 2]);
  const startMs = performance.now();
  const started = bed.start([3]);
  const height = async () => Number((await callRpc(bed.url(3), 'status')).sync_info.latest_block_height);
  await until('the last loaded layer', async () => (await height()) >= layers.at(-1).height, 120_000);
  const synced = (1000 * COUNT) / (performance.now() - startMs);
  await started;
  console.log(
    `made ${made.toFixed(0)} a second; synced ${synced.toFixed(0)}, the process's start included: ${(synced / made).toFixed(1)} times`,
  );
});
