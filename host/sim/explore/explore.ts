// Visits every state of one Hare layer within bounds. docs/explorer.md says what each reduction assumes.
import { setImmediate } from 'node:timers/promises';
import { UsageError } from '../../files/errors.ts';
import { CHECKS } from './checks.ts';
import { Forms } from './forms.ts';
import { Atlas } from './graph.ts';
import { Layer } from './layer.ts';
import { type Bounds, type ExploreOptions, settingsOf } from './options.ts';
import { type Counterexample, replay, type Viewers } from './replay.ts';
import { Rules } from './rules.ts';
import { type Ground, Search, type Trail } from './search.ts';
import { placingsOf, startsOf } from './starts.ts';

export interface ExploreReport {
  bounds: Bounds;
  /** The placings of leaders and inputs, up to symmetry. */
  starts: number;
  states: number;
  /** Whether it visited every state, or else every state that is nearer than the counterexample. */
  complete: boolean;
  counterexample: Counterexample | undefined;
  wallMs: number;
}

export interface ExploreHooks {
  /** After each start. */
  onProgress?(done: number, starts: number, states: number, hasFound: boolean): void;
  /** Asked if there is a counterexample, before it is replayed. */
  audienceOf?(layer: Layer): Viewers | undefined;
}

export async function exploreWith(options: ExploreOptions, hooks: ExploreHooks): Promise<ExploreReport> {
  const began = performance.now();
  const { bounds, leaders, maxStates, first, machines, checks } = settingsOf(options);
  const layer = new Layer(bounds);
  const placings = placingsOf(layer, leaders).map((placing) => ({
    placing,
    starts: startsOf(layer, placing),
  }));
  if (placings.length === 0)
    throw new UsageError('leaders: no placing fits, since each validator leads once before any leads again');
  const rules = new Rules(layer, machines, true);
  const ground: Ground = {
    layer,
    rules,
    forms: new Forms(layer, rules),
    atlas: new Atlas(),
    checks: [...Object.entries(CHECKS), ...Object.entries(checks)],
  };
  const total = placings.flatMap(({ starts }) => starts).length;
  let [done, states, complete] = [0, 0, true];
  let shortest: Trail | undefined;
  for (const { placing, starts } of placings) {
    const search = new Search(ground, placing);
    for (const start of starts) {
      if (first && shortest) break;
      const searched = search.run(start, (shortest?.depth ?? Infinity) - 1, maxStates);
      states += searched.states;
      complete &&= !searched.isCut;
      shortest = searched.trail ?? shortest;
      done++;
      hooks.onProgress?.(done, total, states, !!shortest);
      await setImmediate();
    }
  }
  const counterexample = shortest && replay(ground, machines, shortest, hooks.audienceOf?.(layer));
  return {
    bounds,
    starts: total,
    states,
    complete: complete && done === total,
    counterexample,
    wallMs: Math.round(performance.now() - began),
  };
}

/** Rejects with an error that names any option that is unknown or out of range. */
export const explore = (options: ExploreOptions = {}): Promise<ExploreReport> => exploreWith(options, {});
