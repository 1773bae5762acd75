// A machine that lists `meta.modes` can be drawn in each alone. A guard that depends on the mode begins with `inMode`.
// A mode such as `fast-supermajority` takes the transitions of both its words.
import { type ChartState, type ChartTransition, namesIn, statesOf } from './chart.ts';

const MODE_GUARDS = /^(?:(?:not )?inMode\(\w+\)(?: and |$))+/;

/** Drops the branches that the mode never takes, and numbers the rest again. */
function transitionsIn(mode: string, transitions: ChartTransition[]): ChartTransition[] {
  const kept: ChartTransition[] = [];
  const branchesOf = (trigger: string): ChartTransition[] => kept.filter((each) => each.trigger === trigger);
  for (const transition of transitions) {
    const [prefix = ''] = MODE_GUARDS.exec(transition.guard ?? '') ?? [];
    const isOfMode = [...prefix.matchAll(/(not )?inMode\((\w+)\)/g)].every(
      ([, not, word = '']) => mode.split('-').includes(word) === !not,
    );
    if (!isOfMode || branchesOf(transition.trigger).some(({ guard }) => !guard)) continue;
    kept.push({ ...transition, guard: transition.guard?.slice(prefix.length) || undefined });
  }
  return kept.map((transition) => {
    const branches = branchesOf(transition.trigger);
    return { ...transition, branch: branches.length > 1 ? branches.indexOf(transition) + 1 : undefined };
  });
}

/** States and transitions keep their ids. A chart without this mode stays as it is. */
export function chartIn(mode: string | undefined, chart: ChartState): ChartState {
  if (!mode || !chart.modes.includes(mode)) return chart;
  const entered = statesOf(chart).flatMap(({ transitions }) =>
    transitionsIn(mode, transitions).flatMap(({ targets }) => targets),
  );
  const isReached = (parent: ChartState, child: ChartState): boolean =>
    parent.type === 'parallel' ||
    parent.initial === child.id ||
    statesOf(child).some(({ id }) => entered.includes(id));
  const narrow = (state: ChartState): ChartState => ({
    ...state,
    transitions: transitionsIn(mode, state.transitions),
    states: state.states.filter((child) => isReached(state, child)).map(narrow),
  });
  const root = narrow(chart);
  const used = statesOf(root).flatMap(({ entry, exit, transitions }) => [
    ...entry,
    ...exit,
    ...transitions.flatMap(namesIn),
  ]);
  const rules = chart.rules.filter(({ name }) => used.includes(name));
  return { ...root, key: `${chart.key}, in ${mode} mode`, modes: [], rules };
}
