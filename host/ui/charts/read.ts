// Reads a machine's own definition, so that no chart can differ from the code that runs.
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { type ChartRule, type ChartState, type ChartTransition, namesIn } from './chart.ts';

/** A guard or an action, in any of the forms that XState takes. */
type Named =
  string | { type: string; params?: unknown } | { name: string; guards?: Named[]; stateValue?: unknown };

const listOf = <T>(value: unknown): T[] => [value ?? []].flat() as T[];

function pathOf(value: unknown): string {
  if (typeof value === 'string') return value.replace(/^#[^.]*\./, '');
  return Object.entries(value as object)
    .map(([key, inner]) => `${key}.${pathOf(inner)}`)
    .join(' and ');
}

/** With its parameters, if they are constants of one word each: `reply(ignore, duplicate)`. */
function nameOf(named: Named): string {
  if (typeof named === 'string') return named;
  if (typeof named === 'function' || 'name' in named) return named.name;
  const { type, params } = named;
  const fields = typeof params === 'object' && params ? params : { params };
  const constants = 'type' in fields ? [fields.type] : Object.values(fields);
  const isWord = (constant: unknown): boolean =>
    ['string', 'number', 'boolean'].includes(typeof constant) && !String(constant).includes(' ');
  return constants.length > 0 && constants.every(isWord) ? `${type}(${constants.join(', ')})` : type;
}

function guardText(guard: Named, isNested = false): string {
  if (typeof guard === 'string' || !('name' in guard)) return nameOf(guard);
  if (guard.stateValue) return `in ${pathOf(guard.stateValue)}`;
  const parts = guard.guards?.map((part) => guardText(part, true));
  if (!parts) return guard.name;
  if (guard.name === 'not') return `not ${parts[0]}`;
  const text = parts.join(` ${guard.name} `);
  return isNested ? `(${text})` : text;
}

function triggerOf(transition: AnyTransitionDefinition): string {
  const { eventType, source } = transition;
  if (eventType === '') return 'always';
  if ('delay' in transition) {
    const { delay } = transition;
    const fixedMs = source.machine.implementations.delays[String(delay)];
    if (typeof delay === 'number') return `after ${delay} ms`;
    return typeof fixedMs === 'number' ? `after ${delay} (${fixedMs} ms)` : `after ${delay}`;
  }
  const [, ending, id] = /^xstate\.(done|error)\.\w+\.(.*)$/.exec(eventType) ?? [];
  if (!ending) return eventType;
  return `${ending}: ${source.invoke.find((child) => child.id === id)?.src ?? source.key}`;
}

const branchesOf = ({ source, eventType }: AnyTransitionDefinition): AnyTransitionDefinition[] =>
  (eventType === '' ? source.always : source.transitions.get(eventType)) ?? [];

/** The same for a machine and for the copies that `provide` makes of it. */
export const transitionId = (transition: AnyTransitionDefinition): string =>
  `${transition.source.id} ${transition.eventType} ${branchesOf(transition).indexOf(transition)}`;

const rulesOf = ({ meta }: AnyStateNode): ChartRule[] =>
  Object.entries<Record<string, string>>(meta?.rules ?? {}).flatMap(([number, sentences]) =>
    Object.entries(sentences).map(([name, sentence]) => ({ number, name, sentence })),
  );

function readTransition(transition: AnyTransitionDefinition): ChartTransition {
  const branches = branchesOf(transition);
  const read = {
    id: transitionId(transition),
    source: transition.source.id,
    targets: transition.target?.map(({ id }) => id) ?? [],
    trigger: triggerOf(transition),
    guard: transition.guard && guardText(transition.guard as Named),
    branch: branches.length > 1 ? branches.indexOf(transition) + 1 : undefined,
    actions: listOf<Named>(transition.actions).map(nameOf),
  };
  const carried = rulesOf(transition.source.machine.root).filter(({ name }) => namesIn(read).includes(name));
  return { ...read, rules: [...new Set(carried.map(({ number }) => number))] };
}

function readState(node: AnyStateNode): ChartState {
  return {
    id: node.id,
    key: node.key,
    type: node.type,
    description: node.description ?? '',
    initial: node.type === 'compound' ? node.initial.target[0]?.id : undefined,
    entry: listOf<Named>(node.config.entry).map(nameOf),
    exit: listOf<Named>(node.config.exit).map(nameOf),
    invokes: node.invoke.map(({ src, id }) => (typeof src === 'string' ? src : id)),
    transitions: [...node.transitions.values(), node.always ?? []].flat().map(readTransition),
    states: Object.values(node.states).map(readState),
    rules: rulesOf(node),
    modes: node.meta?.modes ?? [],
  };
}

export const chartOf = (machine: AnyStateMachine): ChartState => readState(machine.root);

function plainConfig(key: string, value: unknown): unknown {
  if (key === 'guard') return guardText(value as Named);
  if (['actions', 'entry', 'exit'].includes(key)) return listOf<Named>(value).map(nameOf);
  return ['context', 'input', 'output'].includes(key) ? undefined : value;
}

/** The config for `createMachine` and Stately's editor. Functions give way to their names, or are left out. */
export const configJson = (machine: AnyStateMachine, indent = 2): string =>
  JSON.stringify(machine.config, plainConfig, indent);
