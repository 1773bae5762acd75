// `npx tsx test/bench/staking.ts`. What staking's blocks cost with few and with many delegators, all of one validator.
// It runs the node's own execution on rows in memory, and fails if any kind of block grows by half in rows.
import { staking } from '../../modules/staking/module.ts';
import { writing } from '../../modules/staking/rules/ledger.ts';
import { delegate } from '../../modules/staking/rules/stakes.ts';
import { call } from '../../src/app/context.ts';
import { addressOf, genesisOf, World, write } from '../modules/staking/world.ts';

const SIZES = [1000, 100_000];
const SAMPLES = 9;
const MAX_GROWTH = 1.5;
const v0 = addressOf('v0');

const cpuMs = () => Object.values(process.cpuUsage()).reduce((sum, micros) => sum + micros) / 1000;
const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

function measure(count: number) {
  const names = Array.from({ length: count + 100 * SAMPLES }, (_, i) => `d${i}`);
  const stakes = Array(4).fill(10n ** 12n);
  const world = new World(genesisOf({ stakes, accounts: names, settings: { unbondingEpochs: 30 } }));
  world.checksInvariants = false;
  const run = (options) => {
    const began = cpuMs();
    const { results, events } = world.block({ fee: 1000n, proposer: 'v0', ...options });
    const failed = results.find(({ code }) => code !== 0);
    if (failed) throw new Error(failed.log);
    return {
      ms: cpuMs() - began,
      rows: world.cost.reads + world.cost.writes,
      gas: Math.max(0, ...results.map(({ gasUsed }) => gasUsed)),
      events,
    };
  };
  const sample = (block) => {
    const runs = Array.from({ length: SAMPLES }, (_, i) => block(i));
    const of = (key) => runs.map((each) => each[key]);
    return { rows: median(of('rows')), ms: median(of('ms')), gas: Math.max(...of('gas')) };
  };
  const send = (message, from: number, to: number) =>
    run({ messages: names.slice(from, to).map((name) => message(addressOf(name), v0, 1000n)) });

  // The crowd joins by the module's own rule, but without txs, which would take minutes.
  const state = {
    get: (key) => world.state.get(key),
    set: (key, row) => (row ? world.state.set(key, row) : world.state.delete(key)),
  };
  call(
    staking,
    { genesis: world.genesis, block: world.head },
    { state, events: [], meter: undefined },
    (context) =>
      writing(context, (ledger) => {
        for (const name of names.slice(0, count))
          delegate(ledger, ledger.validator(v0), addressOf(name), 1000n);
      }),
  );
  const costs = {
    '100 withdrawals': sample((i) => send(write.withdrawRewards, 100 * i, 100 * (i + 1))),
    '100 new delegations': sample((i) => send(write.delegate, count + 100 * i, count + 100 * (i + 1))),
    "an epoch's last": sample(() => {
      while ((world.head.layer + 1) % world.genesis.params.layersPerEpoch > 0) run({});
      return run({});
    }),
    '100 undelegations': sample((i) => send(write.undelegate, 100 * i, 100 * (i + 1))),
  };
  while (!run({}).events.some(({ type }) => type === 'complete_unbonding'));
  const releasing = sample(() => run({}));
  while (world.book.unbonding > 0n) run({});
  run({ evidence: [world.evidence('v0', world.head.layer)] });
  return { ...costs, releasing, slashing: sample(() => run({})) };
}

// The first run only warms the compiler up.
const [, few, many] = [SIZES[0], ...SIZES].map(measure);
console.table(
  Object.fromEntries(
    Object.keys(few).map((block) => [
      block,
      Object.fromEntries(
        ['rows', 'ms', 'gas'].map((key) => [
          key,
          [few, many].map((costs) => Number(costs[block][key].toFixed(1))).join(' -> '),
        ]),
      ),
    ]),
  ),
);
if (Object.keys(few).some((block) => many[block].rows > MAX_GROWTH * few[block].rows)) process.exitCode = 1;
