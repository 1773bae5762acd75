import { type ChartState, labelOf, statesOf } from './chart.ts';

const idOf = (id: string): string => id.replace(/\W/g, '_');

/** Mermaid gives these a meaning, even within a label. */
const quoted = (text: string): string => text.replace(/[#:;"<>{}]/g, (sign) => `#${sign.charCodeAt(0)};`);

/** What a state does without leaving. */
const detailsOf = (state: ChartState): string[] =>
  [
    state.description,
    state.entry.length > 0 ? `entry / ${state.entry.join(', ')}` : '',
    state.exit.length > 0 ? `exit / ${state.exit.join(', ')}` : '',
    state.invokes.length > 0 ? `invoke ${state.invokes.join(', ')}` : '',
    ...state.transitions.filter(({ targets }) => targets.length === 0).map(labelOf),
    ...state.rules.map(({ number, name, sentence }) => `${number} ${name}: ${sentence}`),
  ].filter(Boolean);

function declare(state: ChartState): string[] {
  const id = idOf(state.id);
  const details = detailsOf(state).map(quoted).join('<br>');
  const name = `state "${quoted(state.key)}" as ${id}`;
  if (state.states.length === 0)
    return [name, `${id} : ${details}`, ...(state.type === 'final' ? [`${id} --> [*]`] : [])];
  // Mermaid allows a composite state no description, so a box within it has the text.
  const body = [
    `state "${quoted(state.key)}" as ${id}__about`,
    `${id}__about : ${details}`,
    ...(state.initial ? [`[*] --> ${idOf(state.initial)}`] : []),
    ...state.states.flatMap((child) => [...(state.type === 'parallel' ? ['--'] : []), ...declare(child)]),
  ];
  return [`${name} {`, ...body.map((line) => `  ${line}`), '}'];
}

export function mermaidOf(chart: ChartState): string {
  const states = statesOf(chart);
  // Mermaid's layout can fail on an arrow at a composite state's border, so arrows meet the box within.
  const endOf = (id: string): string =>
    idOf(id) + (states.some((state) => state.id === id && state.states.length > 0) ? '__about' : '');
  const arrows = states
    .flatMap(({ transitions }) => transitions)
    .flatMap((transition) =>
      transition.targets.map(
        (target) => `${endOf(transition.source)} --> ${endOf(target)} : ${quoted(labelOf(transition))}`,
      ),
    );
  return `stateDiagram-v2\n${[...declare(chart), ...arrows].map((line) => `  ${line}\n`).join('')}`;
}
