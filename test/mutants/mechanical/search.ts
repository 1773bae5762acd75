// Chooses the trials for each mutant, so that little is run: only those in which it changes a value.
import { drawKind } from '../../../host/sim/hostile/draw.ts';
import { Rng } from '../../../host/sim/rng.ts';
import { EXPLORATIONS } from './trials.ts';

/** The explorer is dear, so it gets a mutant that has survived this many seeds. */
const SEEDS_BEFORE_EXPLORING = 12;

/** Each kind of run has the root of its share, so the rare kinds come up sooner than in a sweep. */
function seedTrials(count) {
  const [kinds, seeds] = [new Map(), Array.from({ length: 10 * count }, (_, i) => i + 1)];
  for (const seed of seeds) {
    const kind = drawKind(new Rng(`plan/${seed}`));
    kinds.set(kind, [...(kinds.get(kind) ?? []), seed]);
  }
  const turns = [...kinds.values()].flatMap((own) =>
    own.map((seed, i) => ({ seed, turn: (i + 0.5) / Math.sqrt(own.length) })),
  );
  // Odd seeds run protocol 1, and even ones protocol 2.
  return turns
    .sort((a, b) => a.turn - b.turn)
    .slice(0, count)
    .map(({ seed }) => `hostile ${2 - (seed % 2)}/${seed}`);
}

/** By turns the seed that reaches the most of the file's rarely reached mutants for its length, and the next in order. */
function trialsFor(mutant, reached, lengths, all) {
  const seeds = reached.get(mutant.id) ?? [];
  const rarity = new Map();
  for (const { id } of all.filter(({ file }) => file === mutant.file))
    for (const trial of reached.get(id) ?? [])
      rarity.set(trial, (rarity.get(trial) ?? 0) + 1 / reached.get(id).length / lengths.get(trial));
  const unusual = seeds.toSorted((a, b) => rarity.get(b) - rarity.get(a));
  return [...new Set(seeds.flatMap((trial, i) => [unusual[i], trial]))];
}

/**
 * Gives each of `mutants` either its `kill`, or the number of `seeds` in which it differed and that it survived.
 * `known` gives the trial that killed it before.
 */
export async function search(trials, mutants, all, { known, seeds, triesOf, explores, onKill }) {
  const results = new Map(mutants.map((mutant) => [mutant, { seeds: 0 }]));
  const alive = () => mutants.filter((mutant) => !results.get(mutant).kill);
  async function attempt(mutant, trial) {
    if (!trial || results.get(mutant).kill) return;
    const checks = await trials.brokenBy(mutant, trial);
    if (checks.length === 0) return;
    results.get(mutant).kill = { trial, checks };
    onKill(mutant, trial, checks);
  }

  for (const mutant of mutants) await attempt(mutant, known[mutant.name]);
  const [reached, lengths, unclean] = [new Map(), new Map(), []];
  for (const trial of alive().length > 0 ? seedTrials(seeds) : []) {
    const { broken, error, detail, differed, timers } = await trials.plain(trial);
    lengths.set(trial, timers);
    if (error || broken.length > 0) unclean.push(`${trial}: ${error ?? `${broken}: ${detail}`}`);
    else for (const id of differed) reached.set(id, [...(reached.get(id) ?? []), trial]);
  }
  const queues = new Map(alive().map((each) => [each, trialsFor(each, reached, lengths, all)]));
  const rounds = Math.max(SEEDS_BEFORE_EXPLORING, ...mutants.map(triesOf));
  /** A seed that has killed a mutant is likely to kill its neighbours, so every other try is such a seed. */
  const provenFor = ({ file }, queue) => {
    const killers = mutants
      .filter((other) => other.file === file)
      .map((other) => results.get(other).kill?.trial);
    return queue.findIndex((trial) => killers.includes(trial));
  };
  for (let round = 1; round <= rounds; round++) {
    for (const mutant of alive()) {
      const queue = round <= triesOf(mutant) ? queues.get(mutant) : [];
      const proven = round % 2 === 0 ? provenFor(mutant, queue) : -1;
      const [trial] = queue.splice(Math.max(0, proven), 1);
      if (trial) results.get(mutant).seeds++;
      await attempt(mutant, trial);
      if (round === SEEDS_BEFORE_EXPLORING && explores(mutant))
        for (const exploration of Object.keys(EXPLORATIONS)) await attempt(mutant, exploration);
    }
  }
  return { results, unclean };
}
