import type { Command } from 'commander';
import { plainWord } from '../files/spelling.ts';
import type { ExploreReport } from '../sim/explore/explore.ts';
import type { ExploreOptions } from '../sim/explore/options.ts';
import type { CounterexampleRecorder } from '../sim/explore/recording.ts';
import { argument, type JsonOptions, jsonOption, pathArgument, report, wholeNumber } from './options.ts';
import { stopRequested } from './signals.ts';

const PROGRESS_INTERVAL_MS = 2000;
const EXIT_INCOMPLETE = 3;

interface Options extends ExploreOptions, JsonOptions {
  view?: boolean;
}

/** On standard error, so that `--json` stays one object. */
const say = (line: string): void => void process.stderr.write(`${line}\n`);
const count = (number: number): string => number.toLocaleString('en-US');

async function optionsIn(path: string): Promise<ExploreOptions> {
  const { loadDesign } = await import('../sim/design/design.ts');
  const { explore, machines, checks } = await loadDesign(path);
  return { ...explore, ...(machines && { machines }), ...(checks && { checks }) };
}

function linesOf({ bounds, starts, states, complete, counterexample, wallMs }: ExploreReport): string[] {
  const { protocol, weights, faulty, values, iterations, restarts } = bounds;
  const cast = weights.map((weight, i) => `v${i} ${weight}${i < weights.length - faulty ? '' : ' (faulty)'}`);
  const reach = counterexample ? 'no counterexample is shorter' : 'complete';
  const shortfall = counterexample
    ? 'stopped early, so a shorter counterexample may exist'
    : 'INCOMPLETE: a start has more states than --max-states';
  const heading = [
    `weights     ${cast.join(', ')}`,
    `bounds      protocol ${protocol}, values ${values}, iterations ${iterations}, restarts ${restarts}`,
    `states      ${count(states)} from ${count(starts)} starts, in ${(wallMs / 1000).toFixed(1)} s`,
    `search      ${complete ? reach : shortfall}`,
    '',
  ];
  if (!counterexample)
    return [...heading, complete ? 'no violations' : 'no violations in the states visited'];
  const { check, detail, leaders, inputs, steps } = counterexample;
  const listed = Object.entries(inputs).map(([name, set]) => `${name} {${set.join(', ')}}`);
  return [
    ...heading,
    `VIOLATION of ${check}: ${detail}`,
    `  leaders: ${leaders.join(', ')}`,
    `  inputs: ${listed.join(', ')}`,
    ...steps.flatMap(({ node, events }, i) =>
      events.map(
        (event, j) => `${j === 0 ? `${String(i + 1).padStart(4)}. ${node}` : ''.padEnd(8)} ${event}`,
      ),
    ),
  ];
}

async function runExplore(file: string | undefined, { json, view, ...flags }: Options): Promise<void> {
  const { exploreWith } = await import('../sim/explore/explore.ts');
  const Recorder = view && (await import('../sim/explore/recording.ts')).CounterexampleRecorder;
  const given = file === undefined ? {} : await optionsIn(file);
  // A flag for the validators replaces whichever way the file gave them.
  const replaced = (flags.validators || flags.weights) && { validators: undefined, weights: undefined };
  let recorder: CounterexampleRecorder | undefined;
  let shownAt = performance.now();
  const result = await exploreWith({ ...given, ...replaced, ...flags } as ExploreOptions, {
    onProgress(done, starts, states, hasFound) {
      if (performance.now() - shownAt < PROGRESS_INTERVAL_MS || done === starts) return;
      shownAt = performance.now();
      say(
        `${done} of ${starts} starts, ${count(states)} states${hasFound ? '; looking for a shorter counterexample' : ''}`,
      );
    },
    audienceOf(layer) {
      recorder = Recorder ? new Recorder(layer) : undefined;
      return recorder;
    },
  });
  report({ json: !!json }, result, linesOf(result));
  const { counterexample, complete } = result;
  process.exitCode = counterexample ? 1 : complete ? 0 : EXIT_INCOMPLETE;
  if (!view) return;
  if (!counterexample || !recorder) return say('There is no counterexample to view.');
  const stopRequest = stopRequested();
  const replay = await (await import('../ui/dashboard/replay.ts')).serveReplay(
    await (await import('./app.ts')).currentApp(),
    recorder.finish(counterexample),
    new Map(),
  );
  say(`\nReplay: ${replay.url}\nCtrl-C ends it.`);
  await stopRequest;
  await replay.close();
}

export function addExplore(program: Command): void {
  // The explorer states its own, narrower limits.
  const number = wholeNumber(0, 2 ** 32);
  const listOf = <T>(parse: (text: string) => T) =>
    argument((text) => text.split(',').map((item) => parse(item.trim())));
  program
    .command('explore')
    .description('visit every state of one Hare layer within bounds, and check its guarantees')
    .argument('[module]', 'a module that exports machines, checks or explore', pathArgument)
    .option('--protocol <P>', 'protocol 2 has the fast path (default: that of a new network)', number)
    .option('--validators <N>', 'so many of equal weight (default: 4)', number)
    .option('--weights <W,...>', 'in place of --validators', listOf(number))
    .option(
      '--faulty <F>',
      'the last F sign anything (default: the most under a third of the weight)',
      number,
    )
    .option('--values <V>', 'the inputs are {a}, {a, b} and so on, up to V values (default: 2)', number)
    .option(
      '--iterations <I>',
      'how many iterations with a leader (default: 2, or 1 after the fast path)',
      number,
    )
    .option('--restarts <R>', 'how often honest nodes restart from the journal, in all (default: 0)', number)
    .option(
      '--leaders <L,...>',
      'honest or faulty, from the first (default: every placing)',
      listOf(plainWord),
    )
    .option('--max-states <S>', 'give up a start beyond this many (default: 4000000)', number)
    .option('--first', 'stop at the first counterexample, although a shorter one may exist')
    .option('--view', "then serve a replay of the counterexample on the dashboard's page")
    .addOption(jsonOption())
    .action(runExplore);
}
