import { UsageError } from '../files/errors.ts';
import type { Comparison, Variant } from '../ui/dashboard/comparison.ts';
import { planOf, type SeedResult } from './seeds.ts';
import { recipeOf, type SimOptions, type SimReport, seedsOf, sweep } from './simulate.ts';
import { Summary } from './summary.ts';

export type VariantReport = SimReport & Omit<Variant, 'violations'>;

const isChange = (difference: string): boolean => /^[\w.\s-]*=/.test(difference);

/**
 * Runs two variants on the same seeds. The second is the first with its `differences`: each is a `key=value`,
 * or the scenario to run instead.
 */
export async function compare(
  scenario: string,
  differences: readonly string[],
  options: SimOptions,
  onRun?: (result: SeedResult) => void,
): Promise<Comparison<VariantReport>> {
  const [other = scenario, third] = differences.filter((difference) => !isChange(difference));
  if (third !== undefined)
    throw new UsageError('--compare takes one other scenario, and any number of key=value');
  const changed = { ...options, set: [...(options.set ?? []), ...differences.filter(isChange)] };
  const { first, runs } = seedsOf(options);
  // A slip in the second variant should not wait for all the runs of the first.
  (await planOf(recipeOf(other, changed)))(first);

  async function measure(name: string, given: SimOptions): Promise<VariantReport> {
    const summary = new Summary();
    const report = await sweep(name, given, {
      timesDecisions: true,
      onRun(result) {
        summary.add(result);
        onRun?.(result);
      },
    });
    return { name: [name, ...(given.set ?? [])].join(' '), ...report, figures: summary.figures() };
  }
  return { seed: first, runs, variants: [await measure(scenario, options), await measure(other, changed)] };
}
