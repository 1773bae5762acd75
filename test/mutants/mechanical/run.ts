// `npm run test:mechanical -- [part of a name] [options]`. docs/mutants.md has the method and the options.
import { hash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { search } from './search.ts';
import { readLabels } from './survivors.ts';
import { generate, Trials } from './trials.ts';

const KILLS = new URL('kills.json', import.meta.url);
const TARGET_PERCENT = 90;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: 'string', default: '600' },
    tries: { type: 'string', default: '100' },
    doubts: { type: 'string', default: '4' },
    sample: { type: 'string' },
    shard: { type: 'string', default: '1/1' },
    survivors: { type: 'boolean' },
    list: { type: 'boolean' },
    remember: { type: 'boolean' },
    'no-explore': { type: 'boolean' },
  },
});

function fail(problem) {
  console.error(problem);
  process.exit(1);
}

const whole = (flag, text = values[flag]) =>
  /^\d+$/.test(text) ? Number(text) : fail(`--${flag} needs whole numbers, and has "${values[flag]}"`);

function choose(all, labels) {
  const [shard, shards = 0] = values.shard.split('/').map((part) => whole('shard', part));
  if (shard < 1 || shard > shards) fail('--shard must be I/N, with I from 1 to N');
  const named = all.filter(
    ({ name, subsystem }) =>
      positionals.length === 0 || positionals.some((part) => part === subsystem || name.includes(part)),
  );
  // A sample leaves out the known survivors. It is drawn by name, so that a new mutant changes it little.
  const lot = ({ name }) => hash('sha256', name);
  const sample = () =>
    named
      .filter(({ name }) => !labels.has(name))
      .sort((a, b) => (lot(a) < lot(b) ? -1 : 1))
      .slice(0, whole('sample'));
  const chosen = values.survivors ? named.filter(({ name }) => labels.has(name)) : named;
  return (values.sample ? sample() : chosen).filter((_, i) => i % shards === shard - 1);
}

const { sources, mutants: all } = generate();
const labels = readLabels();
const isEquivalent = ({ name }) => labels.get(name) === 'equivalent';
const mutants = choose(all, labels);
if (mutants.length === 0) fail('no mutant is chosen');
if (values.list) {
  console.log(mutants.map(({ name }) => name).join('\n'));
  process.exit(0);
}

// A mutant may break a promise that nothing awaits. That is no kill, and must not end the search.
process.on('unhandledRejection', () => {});
const exists = (name) => all.some((mutant) => mutant.name === name);
const known = JSON.parse(readFileSync(KILLS, 'utf8'));
const trials = new Trials();
await trials.open(sources);
const { results, unclean } = await search(trials, mutants, all, {
  known,
  seeds: whole('seeds'),
  triesOf: (mutant) => whole(isEquivalent(mutant) ? 'doubts' : 'tries'),
  explores: (mutant) => !values['no-explore'] && !isEquivalent(mutant),
  onKill({ name }, trial, checks) {
    console.log(`killed      ${name}: ${checks.join(', ')} in ${trial}`);
    if (!values.remember || known[name] === trial) return;
    known[name] = trial;
    const kept = Object.entries(known).filter(([each]) => exists(each));
    writeFileSync(KILLS, `${JSON.stringify(Object.fromEntries(kept.sort()), null, 2)}\n`);
  },
});

const FATES = ['killed', 'equivalent', 'wasteful', 'gap', 'unlisted'];
const fateOf = (mutant) => (results.get(mutant).kill ? 'killed' : (labels.get(mutant.name) ?? 'unlisted'));
const having = (fate, some = mutants) => some.filter((mutant) => fateOf(mutant) === fate);
for (const mutant of having('unlisted'))
  console.log(`SURVIVED    ${mutant.name}: differs in ${results.get(mutant).seeds} seeds tried`);
for (const subsystem of new Set(mutants.map((mutant) => mutant.subsystem))) {
  const some = mutants.filter((mutant) => mutant.subsystem === subsystem);
  console.log(subsystem.padEnd(12) + FATES.map((fate) => `${having(fate, some).length} ${fate}`).join(', '));
}
for (const name of labels.keys()) if (!exists(name)) console.log(`listed, but gone: ${name}`);

const [killed, counted] = [having('killed').length, mutants.length - having('equivalent').length];
const percent = (100 * killed) / counted;
console.log(`mutants: ${killed} of ${counted} killed (${percent.toFixed(1)}%)`);
const problems = [
  ...unclean.map((problem) => `the unchanged code fails ${problem}`),
  ...having('killed', mutants.filter(isEquivalent)).map(
    ({ name }) => `listed as equivalent, but killed: ${name}`,
  ),
  ...(percent < TARGET_PERCENT ? [`the target is ${TARGET_PERCENT}%`] : []),
];
if (problems.length > 0) fail(problems.join('\n'));
process.exit(0);
