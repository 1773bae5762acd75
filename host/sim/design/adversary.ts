// A designer's adversary draws moves, so that its runs can be shrunk and written down like any other.
import { attempt, Malformed } from '../../../src/errors.ts';
import { UsageError } from '../../files/errors.ts';
import { Rng } from '../rng.ts';
import { hostileOf, type Scenario } from '../scenario.ts';
import { withMoves } from '../scenario-file.ts';
import { placed } from './checks.ts';

/** A table of a scenario file, such as `{ kind: 'drop', message: 'notify' }`, or the whole file. */
export type ScenarioKeys = Readonly<Record<string, unknown>>;

/** Is called before each run, and gives moves to add to the scenario's. */
export type Adversary = (run: {
  seed: number;
  /** The validators that run as nodes, and those whose keys the adversary holds. */
  running: string[];
  hostile: string[];
  /** One of the choices, drawn from the seed. */
  pick<T>(choices: readonly T[]): T;
}) => readonly ScenarioKeys[];

/** Throws UsageError. */
export function withAdversary(scenario: Scenario, adversary: Adversary, seed: number): Scenario {
  const [rng, hostile] = [new Rng(`adversary/${seed}`), hostileOf(scenario)];
  const running = scenario.weights.map((_, i) => `v${i}`).filter((name) => !hostile.includes(name));
  let moves: unknown;
  try {
    moves = adversary({ seed, running, hostile, pick: (choices) => rng.pick(choices) });
  } catch (error) {
    throw new UsageError(`the adversary threw at seed ${seed}: ${placed(error)}`);
  }
  if (!Array.isArray(moves)) throw new UsageError('the adversary must give a list of moves');
  const changed = attempt(() => withMoves(scenario, moves));
  if (changed instanceof Malformed)
    throw new UsageError(`the adversary, at seed ${seed}: ${changed.message}`);
  return changed;
}
