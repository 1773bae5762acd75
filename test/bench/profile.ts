// Where a loaded validator's JavaScript threads spend their time. The profiles are kept, for Chrome's DevTools.
// npm run build && npx tsx test/bench/profile.ts [validators = 4] [transfers = 20000]
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../system/e2e/harness.ts';
import { flood, withTestbed } from './testbed.ts';

const [validators = 4, count = 20_000] = process.argv.slice(2).map(Number);
const dir = mkdtempSync(join(tmpdir(), 'leveret-profile-'));
process.env.PROFILE_DIR = dir;
process.env.NODE_OPTIONS = `--import ${new URL('profile-probe.mjs', import.meta.url)}`;

const ownerOf = ({ url, functionName }, caller) =>
  (caller?.functionName === 'verifyOneShot' ? 'P-256 verification' : undefined) ??
  /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(url)?.[1] ??
  /dist\/(src\/\w+|host\/\w+|\w+)/.exec(url)?.[1] ??
  (url || !functionName.startsWith('(') ? 'Node and native calls' : functionName);

await withTestbed({ validators }, async (bed, senders) => {
  const signal = () => {
    for (const { pid } of bed.children) process.kill(pid, 'SIGUSR2');
  };
  await bed.start();
  await flood(bed, senders, count, async () => {
    signal();
    await sleep(1000);
  });
  signal();
  const samples = new Map<string, number>();
  const written = () => readdirSync(dir).filter((name) => name.endsWith('.cpuprofile'));
  // The main thread, the executor's, and at least one for signatures.
  await until('profiles', () => written().length >= 3 * validators);
  await sleep(1000);
  for (const name of written()) {
    const { nodes, samples: ids } = JSON.parse(readFileSync(join(dir, name), 'utf8'));
    const callers = new Map(
      nodes.flatMap(({ children = [], callFrame }) => children.map((id) => [id, callFrame])),
    );
    const owners = new Map(nodes.map(({ id, callFrame }) => [id, ownerOf(callFrame, callers.get(id))]));
    for (const id of ids) samples.set(owners.get(id), (samples.get(owners.get(id)) ?? 0) + 1);
  }
  samples.delete('(idle)');
  const total = [...samples.values()].reduce((sum, own) => sum + own);
  console.log(`Own time, as a share of the JavaScript threads' busy samples. Profiles: ${dir}`);
  for (const [owner, own] of [...samples].sort((a, b) => b[1] - a[1]))
    if (own > total / 100 || owner === 'xstate')
      console.log(`${((100 * own) / total).toFixed(1)}%\t${owner}`);
});
