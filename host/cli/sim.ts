import { closeSync, openSync, writeSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf } from '../../src/errors.ts';
import { MAX_VALIDATORS } from '../../src/state/validators.ts';
import { UsageError } from '../files/errors.ts';
import type { SimOptions, SimReport } from '../sim/simulate.ts';
import { seedsText, tableOf } from '../ui/dashboard/comparison.ts';
import type { Change } from '../ui/dashboard/facts.ts';
import { appFile } from './app.ts';
import {
  aligned,
  inspectOption,
  jsonOption,
  pathArgument,
  print,
  report as printReport,
  wholeNumber,
} from './options.ts';

const PROGRESS_INTERVAL_MS = 2000;
const MAX_VIOLATIONS_SHOWN = 20;

interface Options extends SimOptions {
  json?: boolean;
  trace?: string;
  inspect?: boolean;
  view?: boolean;
  compare?: string[];
  shrink?: string;
}

function openTrace(path: string): number {
  try {
    return openSync(path, 'w');
  } catch (error) {
    throw new UsageError(`cannot write the trace to ${path}: ${messageOf(error)}`);
  }
}

/** On standard error, so that `--json` stays one object. */
function progressOf(runs: number): (failed: boolean) => void {
  const began = performance.now();
  let [done, failures, shownAt] = [0, 0, began];
  return (failed) => {
    done++;
    if (failed) failures++;
    const now = performance.now();
    if (now - shownAt < PROGRESS_INTERVAL_MS || done === runs) return;
    shownAt = now;
    const secondsLeft = Math.ceil(((now - began) * (runs - done)) / done / 1000);
    process.stderr.write(
      `${done} of ${runs} runs, ${failures} with violations, about ${secondsLeft} s left\n`,
    );
  };
}

function heading({ scenario, seed, runs, layers, traceHash, virtualMs, wallMs }: SimReport): string[] {
  const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;
  const speed = (virtualMs / Math.max(1, wallMs)).toPrecision(3);
  return [
    `scenario    ${scenario}, ${seedsText({ seed, runs })}, ${layers} layers or more`,
    `time        ${seconds(virtualMs)} simulated in ${seconds(wallMs)}, ${Number(speed)} times real time`,
    `trace       ${traceHash}`,
  ];
}

function verdict({ violations }: Pick<SimReport, 'violations'>): string[] {
  const shown = violations.slice(0, MAX_VIOLATIONS_SHOWN);
  const lines = shown.flatMap(({ check, atMs, detail, replay, weights, faulty }, i) => [
    `VIOLATION of ${check} at ${atMs} ms: ${detail}`,
    ...(shown[i + 1]?.replay === replay
      ? []
      : [
          `  weights: ${weights.map((weight, v) => `v${v} ${weight}`).join(', ')}; faulty: ${faulty.join(', ') || 'none'}`,
          `  replay: ${replay}`,
        ]),
  ]);
  if (violations.length > shown.length)
    lines.push(`and ${violations.length - shown.length} more; --json lists all`);
  return violations.length === 0 ? ['no violations'] : lines;
}

async function runComparison(scenario: string, given: Options): Promise<void> {
  const { json, trace, inspect, view, shrink, compare: differences = [], ...options } = given;
  const single = (trace && '--trace') || (inspect && '--inspect') || (shrink && '--shrink');
  if (single) throw new UsageError(`${single} takes one run: in place of --compare, use --set`);
  const [{ compare }, { seedsOf }] = await Promise.all([
    import('../sim/compare.ts'),
    import('../sim/simulate.ts'),
  ]);
  const progress = progressOf(2 * seedsOf(options).runs);
  const comparison = await compare(scenario, differences, options, ({ breaches }) =>
    progress(breaches.length > 0),
  );
  const [a, b] = comparison.variants;
  const failed = Object.entries({ A: a, B: b }).filter(([, { violations }]) => violations.length > 0);
  if (json) process.stdout.write(`${JSON.stringify(comparison)}\n`);
  else {
    print(
      `A  ${a.name}`,
      `B  ${b.name}`,
      '',
      ...aligned([[seedsText(comparison), 'A', 'B', 'change'], ...tableOf(comparison)]),
      ...failed.flatMap(([letter, report]) => ['', `In ${letter}:`, ...verdict(report)]),
    );
  }
  if (failed.length > 0) process.exitCode = 1;
  if (view) await (await import('./sim-watch.ts')).viewComparison(comparison);
}

interface Outcome {
  report: SimReport;
  /** The report without its verdict. */
  lines: string[];
  /** With `--view`, it resolves only on Ctrl-C. */
  end(): Promise<void>;
}

function changeLine(changes: readonly Change[]): string {
  const named = changes.map(({ machine, kind, name }) => `${machine}'s ${kind} ${name}`.trim());
  return `changed     ${named.join(', ') || 'nothing: the machines are the originals'}`;
}

async function runSweep(scenario: string, given: Options): Promise<Outcome> {
  const { json, trace, inspect, view, shrink, ...options } = given;
  const [{ changesIn }, { sweep, seedsOf }, { Summary }] = await Promise.all([
    import('../sim/design/variants.ts'),
    import('../sim/simulate.ts'),
    import('../sim/summary.ts'),
  ]);
  const { runs } = seedsOf(options);
  const single = (trace && '--trace') || (inspect && '--inspect') || (view && '--view');
  if (single && runs > 1)
    throw new UsageError(`${single} takes one run: leave out --runs, and choose it with --seed`);
  const watch =
    inspect || view ? await (await import('./sim-watch.ts')).watchSim(!!inspect, !!view) : undefined;
  const file = trace === undefined ? undefined : openTrace(trace);
  const [summary, progress] = [new Summary(), progressOf(runs)];
  let changes: string[] = [];
  const report = await sweep(scenario, options, {
    stopsAtFailure: shrink !== undefined,
    onSetup({ design }) {
      if (design.machines) changes = [changeLine(changesIn(design.machines))];
    },
    prepare: watch?.prepare,
    conclude: watch?.conclude,
    onEvent(event) {
      if (file !== undefined) writeSync(file, `${JSON.stringify(event)}\n`);
      watch?.onEvent?.(event);
    },
    onRun(result) {
      summary.add(result);
      if (!shrink || result.breaches.length === 0) progress(result.breaches.length > 0);
    },
  });
  if (file !== undefined) closeSync(file);
  if (report.violations.length > 0) process.exitCode = 1;
  // What a search did not reach matters only if it found nothing.
  const figures = shrink && report.violations.length > 0 ? [] : summary.lines();
  return { report, lines: [...heading(report), ...changes, ...figures], end: async () => watch?.end(report) };
}

/** Whatever watches a run watches the shrunk one, as its file gives it. */
async function runShrinking(scenario: string, file: string, given: Options): Promise<void> {
  const { json, trace, inspect, view, shrink, ...options } = given;
  const { checkShrinkFile, shrinkLines, shrinkTo } = await import('./sim-shrink.ts');
  checkShrinkFile(file, scenario);
  const { report, lines } = await runSweep(scenario, { ...options, shrink: file });
  const [first] = report.violations;
  if (!first)
    return printReport({ json: !!json }, report, [...lines, '', 'no violations, so nothing to shrink']);
  const shrunk = await shrinkTo(file, { ...options, scenario }, first.seed, report.violations);
  const { realCrypto = false, app, unchanged } = options;
  const again = await runSweep(file, {
    ...(trace && { trace }),
    inspect: !!inspect,
    view: !!view,
    realCrypto,
    app,
    unchanged,
  });
  const violations = again.report.violations.map((each) => ({ ...each, replay: `${each.replay} --view` }));
  const ending =
    violations.length === 0
      ? ['The file does not fail again: does the design read a clock, or keep state between runs?']
      : verdict({ violations });
  printReport({ json: !!json }, { ...report, shrunk: { ...shrunk, violations } }, [
    ...lines,
    `found       ${first.check}, by ${first.replay}`,
    ...shrinkLines(shrunk),
    '',
    ...ending,
  ]);
  await again.end();
}

async function runSim(scenario: string, given: Options): Promise<void> {
  if (given.compare) return runComparison(scenario, given);
  if (given.shrink) return runShrinking(scenario, given.shrink, given);
  const { report, lines, end } = await runSweep(scenario, given);
  printReport(given, report, [...lines, '', ...verdict(report)]);
  await end();
}

const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

export function addSim(program: Command): void {
  program
    .command('sim')
    .description('run a whole network with faults on a virtual clock, and check its guarantees')
    .argument(
      '<scenario>',
      'calm, partition, crash, twins, chaos, upgrade, join, hostile, beacon-split, majority-fork, stuffing, a .toml file, or a module',
    )
    .option('--seed <S>', 'the seed of the first run (default: 1)', wholeNumber(0, 2 ** 32))
    .option('--runs <R>', 'how many seeds to run (default: 1)', wholeNumber(1, 1_000_000))
    .option('--validators <N>', "in place of the scenario's number", wholeNumber(1, MAX_VALIDATORS))
    .option('--layers <L>', "in place of the scenario's number", wholeNumber(1, 100_000))
    .option('--real-crypto', 'use real signatures and VRF proofs, not stand-ins')
    .option(
      '--set <key=value>',
      'change a key of the scenario, such as params.mode=majority (repeatable)',
      repeated,
    )
    .option(
      '--compare <variant>',
      'run the same seeds again with a key=value (repeatable), another scenario or "unchanged", and show both',
      repeated,
    )
    .option('--design <file>', 'a module that exports machines, checks, adversary or app', pathArgument)
    .option('--unchanged', "leave the design's machines out")
    .option('--shrink <file>', 'stop at the first failing run, cut it down, and write it there', pathArgument)
    .option('--jobs <N>', 'how many threads share the runs (default: 1)', wholeNumber(1, 256))
    .option('--shard <I/N>', 'run only the Ith of N equal parts of the seeds')
    .option('--trace <file>', "write the run's events there, as lines of JSON", pathArgument)
    .option('--view', "then serve a replay of the run, or a comparison's plots")
    .addOption(inspectOption())
    .addOption(jsonOption())
    .action((scenario, options) => runSim(scenario, { ...options, app: appFile() }));
}
