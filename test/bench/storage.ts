// Does a node stay as quick and as small while its state and its chain grow? One validator each time.
// npm run build && npx tsx test/bench/storage.ts [accounts] [steady] [backlog]
import { randomBytes } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ClassicLevel } from 'classic-level';
import {
  CONNECTIONS,
  cpuMicros,
  flood,
  mean,
  measure,
  percentile,
  signTransfers,
  submit,
  withTestbed,
} from './testbed.ts';

const ACCOUNTS = Number(process.env.ACCOUNTS ?? 1_000_000);
const COUNT = 15_000;
const ROUNDS = 3;

const round = (value) => +value.toFixed(2);
const median = (values) => round(percentile(values, 50));

function expectAtMost(what, value, most) {
  console.log(`${what}: ${round(value)}, at most ${most}`);
  if (!(value <= most)) process.exitCode = 1;
}

function keepLayers(bed, layers) {
  const path = join(bed.dir, 'node0', 'config.toml');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/keep_layers = \d+/, `keep_layers = ${layers}`));
}

function diskMb(bed) {
  const data = join(bed.dir, 'node0', 'data');
  const sizes = readdirSync(data).map(
    (name) => statSync(join(data, name), { throwIfNoEntry: false })?.size ?? 0,
  );
  return round(sizes.reduce((sum, size) => sum + size) / 1e6);
}

/** Copies the running node's data as a crash would leave it. */
function copyData(bed, name) {
  const [{ pid }, copy] = [bed.children[0], join(bed.dir, name)];
  process.kill(pid, 'SIGSTOP');
  try {
    cpSync(join(bed.dir, 'node0', 'data'), copy, { recursive: true });
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  return copy;
}

/** The live rows, by prefix. */
async function countRows(path) {
  const [db, counts] = [new ClassicLevel(path), { all: 0 }];
  for (const key of await db.keys().all())
    for (const name of ['all', /^.\//.exec(key)?.[0] ?? 'other']) counts[name] = (counts[name] ?? 0) + 1;
  await db.close();
  return counts;
}

/** A restart, then transfers among the senders, and then transfers to `others`, or among them again. */
async function restartAndPay(bed, senders, others) {
  const pay = async (recipients) => {
    const transfers = signTransfers(bed.chainId, senders, COUNT, recipients);
    return cpuMicros(await measure(bed, transfers, { connections: CONNECTIONS }), COUNT);
  };
  const startMs = performance.now();
  await bed.start();
  const [seconds, mb] = [(performance.now() - startMs) / 1000, bed.peakBytes(0) / 1e6];
  const row = {
    seconds,
    mb,
    micros: await pay(),
    scatteredMicros: await pay(others),
    loadedMb: bed.peakBytes(0) / 1e6,
  };
  await bed.stop();
  return row;
}

/** The times between the blocks of a range of layers, in ms. */
async function intervalsOf(bed, from, to) {
  const times = [];
  for (let height = from; height <= to; height++) {
    const { result } = await (await fetch(`${bed.url(0)}/header?height=${height}`)).json();
    times.push(Date.parse(result.header.time));
  }
  return times.slice(1).map((ms, i) => ms - times[i]);
}

const CASES = {
  /** A scattered transfer in the large state pays an account that none has paid before, anywhere in the trie. */
  accounts() {
    // Four senders send it all, and a refused call would cost both nodes alike.
    for (const key of ['MAX_PER_SENDER', 'MAX_READY_PER_SENDER'])
      process.env[`LEVERET_MEMPOOL_${key}`] = COUNT;
    const bystanders = Array.from({ length: ACCOUNTS }, () => randomBytes(20).toString('hex'));
    return withTestbed({ validators: 1, accounts: 4 }, (small, few) =>
      withTestbed({ validators: 1, accounts: 4, bystanders }, async (large, senders) => {
        for (const bed of [small, large]) {
          const startMs = performance.now();
          await bed.start();
          console.log(
            `first start: ${round((performance.now() - startMs) / 1000)} s, ${diskMb(bed)} MB of disk`,
          );
          await bed.stop();
        }
        const rows = { four: [], many: [] };
        for (let i = 0; i < ROUNDS; i++) {
          rows.four.push(await restartAndPay(small, few));
          rows.many.push(await restartAndPay(large, senders, bystanders.slice(i * COUNT)));
          console.log(JSON.stringify({ four: rows.four[i], many: rows.many[i] }));
        }
        for (const [key, most] of Object.entries({
          seconds: 2,
          mb: 1.5,
          micros: 1.5,
          scatteredMicros: 1.5,
        })) {
          const [four, many] = Object.values(rows).map((runs) => median(runs.map((run) => run[key])));
          expectAtMost(`${key}, ${many} over ${four}`, many / four, most);
        }
      }),
    );
  },

  steady: () =>
    withTestbed({ validators: 1, layerDuration: 100 }, async (bed, senders) => {
      keepLayers(bed, 100);
      await bed.start();
      const transfers = signTransfers(bed.chainId, senders, 120_000);
      const sizes = [];
      // A peak lasts only while a compaction's new tables stand beside the old ones, so slower samples miss most.
      const timer = setInterval(() => sizes.push(diskMb(bed)), 10);
      // `measure` would read the run's blocks afterwards, and they are pruned.
      const [, ...copies] = await Promise.all([
        submit([bed.url(0)], transfers, { connections: CONNECTIONS, rate: 1000 }).finally(() =>
          clearInterval(timer),
        ),
        ...[39, 79, 119].map((seconds) => sleep(1000 * seconds).then(() => copyData(bed, `at-${seconds}`))),
      ]);
      const layers = (await bed.scrape(0))('chain_height');
      const rows = await Promise.all(copies.map(countRows));
      console.table(rows);
      expectAtMost('the last count of rows over the one before', rows[2].all / rows[1].all, 1.1);
      // Each compaction drops the log and the dead rows at once, so single sizes say little.
      const third = Math.floor(sizes.length / 3);
      const thirds = [0, 1, 2].map((i) => sizes.slice(i * third, (i + 1) * third));
      const [means, peaks] = [mean, (part) => Math.max(...part)].map((of) =>
        thirds.map((part) => round(of(part))),
      );
      console.log(`${layers} layers; by thirds, means of ${means} MB and peaks of ${peaks} MB`);
      expectAtMost('the last mean over the one before', means[2] / means[1], 1.1);
      expectAtMost('the last peak over the one before', peaks[2] / peaks[1], 1.1);
    }),

  backlog: () =>
    withTestbed({ validators: 1, layerDuration: 200 }, async (bed, senders) => {
      await bed.start();
      for (let floods = 0; floods < 5; floods++) await flood(bed, senders, COUNT);
      await sleep(10_000);
      await bed.stop();
      const before = diskMb(bed);
      keepLayers(bed, 40);
      await bed.start();
      const gauge = async (name) => (await bed.scrape(0))(name);
      const intervals = [];
      const startMs = performance.now();
      for (let from = (await gauge('chain_height')) + 1, quiet = 0; quiet < 5; ) {
        await sleep(1000);
        const to = await gauge('chain_height');
        intervals.push(...(await intervalsOf(bed, from, to)));
        from = to;
        quiet = (await gauge('prune_backlog_layers')) > 1 ? 0 : quiet + 1;
      }
      const seconds = round((performance.now() - startMs) / 1000 - 5);
      console.log(`${before} MB became ${diskMb(bed)} MB. Pruning took ${seconds} s`);
      expectAtMost(
        `the longest of ${intervals.length} layers, in durations`,
        Math.max(...intervals) / 200,
        1.5,
      );
    }),
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES)) await CASES[name]();
