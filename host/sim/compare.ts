import { UsageError } from '../files/errors.ts';
import type { Comparison, Variant } from '../ui/dashboard/comparison.ts';
import { isModule, loadDesign } from './design/design.ts';
import { setupOf } from './plan.ts';
import type { SeedResult } from './seeds.ts';
import { recipeOf, type SimOptions, type SimReport, seedsOf, sweep } from './simulate.ts';
import { Summary } from './summary.ts';

export type VariantReport = SimReport & Omit<Variant, 'violations'>;

const isChange = (difference: string): boolean => /^[\w.\s-]*=/.test(difference);

/**
 * Runs two variants on the same seeds. The second is the first with its `differences`: each is a `key=value`,
 * `unchanged`, or the scenario to run instead. A module without a scenario is a design for the first's.
 */
export async function compare(
  scenario: string,
  differences: readonly string[],
  given: SimOptions,
  onRun?: (result: SeedResult) => void,
): Promise<Comparison<VariantReport>> {
  const isUnchanged = differences.includes('unchanged');
  const [named, third] = differences.filter((each) => !isChange(each) && each !== 'unchanged');
  if (third !== undefined)
    throw new UsageError('--compare takes one other scenario, and any number of key=value');
  const isDesign = named !== undefined && isModule(named) && !(await loadDesign(named)).scenario;
  const other = isDesign ? scenario : (named ?? scenario);
  const setup = await setupOf(recipeOf(scenario, given));
  if (isUnchanged && !setup.design.machines)
    throw new UsageError(`${scenario} changes no machine, so it is the unchanged rules already`);
  const options = { ...given, seed: given.seed ?? setup.seed };
  const changed = {
    ...options,
    set: [...(options.set ?? []), ...differences.filter(isChange)],
    ...(isDesign && { design: named }),
    ...(isUnchanged && { unchanged: true }),
  };
  const { first, runs } = seedsOf(options);
  // A slip in the second variant should not wait for all the runs of the first.
  (await setupOf(recipeOf(other, changed))).scenarioAt(first);

  async function measure(name: string, own: SimOptions): Promise<VariantReport> {
    const summary = new Summary();
    const report = await sweep(name, own, {
      timesDecisions: true,
      onRun(result) {
        summary.add(result);
        onRun?.(result);
      },
    });
    const words = [name, own.design, own.unchanged && 'unchanged', ...(own.set ?? [])];
    return { name: words.filter(Boolean).join(' '), ...report, figures: summary.figures() };
  }
  return { seed: first, runs, variants: [await measure(scenario, options), await measure(other, changed)] };
}
