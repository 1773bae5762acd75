import type { Machines } from '../../actors/node/handle.ts';
import type { Application } from '../../src/app/application.ts';
import type { Hex } from '../../src/bytes.ts';
import { loadApplication } from '../node/application.ts';
import { startChecks } from './checks/all.ts';
import { type Breach, Checker } from './checks/checker.ts';
import { checkStaking } from './checks/staking.ts';
import type { Timeliness } from './checks/timeliness.ts';
import { Cluster } from './cluster.ts';
import { type Reached, watchCoverage } from './coverage.ts';
import { type Check, startOwnChecks } from './design/checks.ts';
import { type FaultObserver, injectFaults } from './faults.ts';
import { startAdversary } from './hostile/adversary.ts';
import { withLeaders } from './hostile/leaders.ts';
import { movesOf } from './hostile/moves.ts';
import type { Schedule } from './hostile/schedule.ts';
import { HOSTILE_ACCOUNTS, Stage } from './hostile/stage.ts';
import { LOAD_ACCOUNTS, Load } from './load.ts';
import { faultyOf, healedAtMs, hostileOf, type Scenario, strangersOf } from './scenario.ts';
import type { SimNode } from './sim-node.ts';
import { startStakers, withStaking } from './staking.ts';
import { Trace, type TraceEvent, type Traffic } from './trace.ts';
import { startOf, Upgrading, withRehearsal, withUpgradeToCome } from './upgrade.ts';
import { startUsers, userAccounts, withTrade } from './users.ts';

/** Once the faults have healed, every honest node commits a layer within this many layer and round durations. */
const PROGRESS_BOUND = 40;
/** Signals that just miss an epoch's end take effect within this many. */
const UPGRADE_EPOCHS = 4;
/** Long enough for a lost broadcast to be repeated. */
const DELIVERY_BOUND_MS = 150_000;
/** A run goes on this long after its first breach, to show what follows from it. */
const AFTERMATH_MS = 2000;

export interface RunOptions {
  seed: number;
  /** By default it is the standard one. */
  app?: Application | undefined;
  machines?: Machines | undefined;
  checks?: Readonly<Record<string, Check>> | undefined;
  realCrypto?: boolean | undefined;
  /** Ends the run at its first breach. */
  skipsAftermath?: boolean;
  /** Ends it at a forgery or a broken rule too. */
  endsAtStep?: boolean;
  onEvent?: ((event: TraceEvent) => void) | undefined;
  /** Sees the network before it starts. */
  prepare?: ((cluster: Cluster, scenario: Scenario) => void) | undefined;
  /** Called at the end, before the nodes are switched off. */
  conclude?: (() => void) | undefined;
}

export interface RunResult {
  breaches: Breach[];
  traceHash: Hex;
  virtualMs: number;
  /** The iterations that each decided layer took. */
  iterations: number[];
  /** The type of each block event, with a beacon's source, and of each sample message that ran. */
  events: string[];
  finalityMs: number[];
  traffic: Traffic;
  /** Summed over the honest nodes. */
  metrics: Map<string, number>;
  /** Only of a run with an adversary, since watching for it takes time. */
  reached: Reached | undefined;
}

function clusterOf(app: Application, scenario: Scenario, { seed, realCrypto = false }: RunOptions): Cluster {
  const { weights, params, trade, moves, leaders, upgrade } = scenario;
  const cluster = new Cluster({
    app,
    seed: String(seed),
    weights,
    protocol: scenario.protocol,
    params,
    accounts: LOAD_ACCOUNTS + userAccounts(app, trade) + (moves.length > 0 ? HOSTILE_ACCOUNTS : 0),
    amend(plain, accounts) {
      const trading = trade ? withTrade(plain, trade) : plain;
      const upgrading = upgrade ? withUpgradeToCome(trading, upgrade) : trading;
      const genesis = scenario.staking ? withStaking(upgrading) : upgrading;
      const authority = trade || moves.length > 0 ? accounts.at(-1)?.address : undefined;
      return withLeaders({ ...genesis, authority }, leaders, faultyOf(scenario));
    },
    realCrypto,
  });
  for (const { node } of movesOf(moves, 'join')) cluster.add(node);
  return cluster;
}

export async function runScenario(given: Scenario, options: RunOptions): Promise<RunResult> {
  const app = withRehearsal(options.app ?? (await loadApplication()), given);
  const scenario = { ...given, ...startOf(app, given) };
  const cluster = clusterOf(app, scenario, options);
  cluster.hub.weather = scenario.weather;
  const faultObservers: FaultObserver[] = [];
  injectFaults(cluster, scenario, faultObservers);
  const checker = new Checker(
    cluster,
    new Set([...faultyOf(scenario), ...strangersOf(scenario).map(([name]) => name)]),
  );
  checker.endsAtStep = !!options.endsAtStep;
  const trace = new Trace(cluster, options.onEvent);
  const load = new Load(cluster, checker.honest);
  faultObservers.push(trace, {
    began: (fault) => fault.kind === 'crash' && fault.wipe && load.forgive(fault.node),
  });
  const { honest } = checker;
  const held = cluster.nodes.filter(({ name }) => hostileOf(scenario).includes(name));
  const stage = scenario.moves.length > 0 ? new Stage(cluster, scenario.moves, honest, held) : undefined;
  const fail = (check: string, detail: string): void => checker.fail(check, detail);
  const timeliness = startChecks(cluster, scenario, honest, stage, fail);
  const throwOwnFault = options.checks && startOwnChecks(cluster, honest, options.checks, fail);
  if (options.machines) for (const node of cluster.nodes) node.options.machines = options.machines;
  load.onNext = (id, node) => timeliness.expectToLand(id, node);
  const upgrading =
    scenario.upgrade &&
    new Upgrading(cluster, scenario.upgrade, honest, (check, detail) => checker.fail(check, detail));
  const schedule = stage && startAdversary(stage, scenario.timelyAtMs, fail);
  const reached = stage && watchCoverage(cluster, honest);
  if (scenario.staking) {
    checkStaking(cluster, honest, () => timeliness.hasBegun, fail);
    await startStakers(cluster, scenario, honest);
  }
  options.prepare?.(cluster, scenario);

  await cluster.start();
  load.start(scenario.load);
  const samplesIn = startUsers(cluster, scenario.trade, cluster.accounts.slice(LOAD_ACCOUNTS), checker);
  await play(cluster, scenario, { checker, load, timeliness, schedule, upgrading });
  if (checker.isBroken && !options.skipsAftermath) await cluster.clock.advance(AFTERMATH_MS);
  const samples = honest[0]?.handle ? samplesIn(honest[0].handle.chain) : [];
  options.conclude?.();
  for (const node of cluster.nodes) node.crash();
  throwOwnFault?.();

  const metrics = new Map<string, number>();
  for (const [name, value] of checker.honest.flatMap((node) => [...node.metrics])) {
    metrics.set(name, (metrics.get(name) ?? 0) + value);
  }
  return {
    breaches: checker.breaches,
    traceHash: trace.digest(),
    virtualMs: cluster.clock.now() - cluster.genesis.timeMs,
    iterations: [...checker.blocks.values()].map(({ iteration }) => iteration + 1),
    events: [...checker.blocks.values()]
      .flatMap(({ block }) =>
        block.events.map(({ type, attributes }) =>
          type === 'beacon'
            ? `${attributes.source} beacon`
            : type === 'slash'
              ? `${attributes.reason}`
              : type,
        ),
      )
      .concat(samples),
    finalityMs: load.finalityMs,
    traffic: trace.traffic,
    metrics,
    reached,
  };
}

interface Play {
  checker: Checker;
  load: Load;
  timeliness: Timeliness;
  schedule: Schedule | undefined;
  upgrading: Upgrading | undefined;
}

/** Runs until the faults have healed, the honest nodes have gone on from there, and every tx has landed. */
async function play(
  { clock, genesis }: Cluster,
  scenario: Scenario,
  { checker, load, timeliness, schedule, upgrading }: Play,
): Promise<void> {
  const { honest } = checker;
  const until = (withinMs: number, isDone: () => boolean): Promise<boolean> =>
    clock.advance(withinMs, () => checker.isBroken || isDone());

  await until(genesis.timeMs + healedAtMs(scenario) - clock.now(), () => false);
  const last = Math.max(scenario.layers, checker.blocks.size + 1);
  if (schedule) await until(Infinity, () => schedule.isOver);
  if (upgrading) {
    const { layersPerEpoch, layerDurationMs, roundDurationMs } = genesis.params;
    const withinMs =
      (scenario.upgrade?.atMs ?? 0) +
      (UPGRADE_EPOCHS * layersPerEpoch + PROGRESS_BOUND) * (layerDurationMs + roundDurationMs);
    if (!(await until(withinMs, () => upgrading.isOver)))
      checker.fail('progress', `the upgrade was not crossed within ${withinMs} ms`);
  }
  timeliness.begin();
  // Round timers grow with each failed iteration, so a longer fault earns a longer wait.
  const boundMs =
    PROGRESS_BOUND * (genesis.params.layerDurationMs + genesis.params.roundDurationMs) +
    clock.now() -
    genesis.timeMs;
  for (let layer = 1; layer <= last; layer++) {
    if (await until(boundMs, () => honest.every((node) => node.height >= layer))) continue;
    const stuck = honest.filter((node) => node.height < layer).map(({ name }) => name);
    checker.fail('progress', `${stuck.join(', ')} did not commit layer ${layer} within ${boundMs} ms`);
  }
  const unsynced = (): SimNode | undefined =>
    honest.find(({ handle }) => handle?.health().status !== 'synced');
  if (schedule && !(await until(boundMs, () => !unsynced())))
    checker.fail(
      'catching-up',
      `${unsynced()?.name} has its layers, and ${boundMs} ms later does not report "synced"`,
    );
  const mute = (): SimNode | undefined => honest.find(({ handle }) => handle?.silence());
  const isRestored = scenario.faults.some((fault) => fault.kind === 'crash' && fault.restore);
  if (isRestored && !(await until(boundMs, () => !mute())))
    checker.fail('progress', `${mute()?.name} still signs nothing: ${mute()?.handle?.silence()}`);
  load.stop();
  await until(DELIVERY_BOUND_MS, () => !load.owed());
  const lost = !checker.isBroken && load.owed();
  if (lost) checker.fail('tx-lost', `${lost.node.name} acknowledged tx ${lost.id}, and never committed it`);
}
