// The ways to make a scenario smaller. They work on the keys of its file, where a key that is cut takes its default.
import { isTable, type Table } from '../../files/toml.ts';

/** Gives smaller scenarios, the boldest first. They need not be valid. */
export type Cut = (keys: Table) => Iterable<Table>;

const LISTS = ['fault', 'move'] as const;

export const tablesIn = (keys: Table, list: (typeof LISTS)[number]): Table[] => (keys[list] ?? []) as Table[];
const weightsIn = (keys: Table): number[] => keys.weights as number[];

const without = (table: Table, key: string): Table =>
  Object.fromEntries(Object.entries(table).filter(([name]) => name !== key));

/** The list without each of its halves, then each of its quarters, down to each item. */
function* thinned<T>(items: readonly T[]): Iterable<T[]> {
  for (let size = items.length; size > 0; size = size === 1 ? 0 : Math.ceil(size / 2))
    for (let at = 0; at < items.length; at += size) yield items.toSpliced(at, size);
}

function* fewerLayers(keys: Table): Iterable<Table> {
  const layers = keys.layers as number;
  for (const fewer of new Set([1, Math.ceil(layers / 2), layers - 1]))
    if (fewer > 0 && fewer < layers) yield { ...keys, layers: fewer };
}

function* earlierLayers(keys: Table): Iterable<Table> {
  const moves = tablesIn(keys, 'move');
  const first = Math.min(...moves.map(({ layer }) => Number(layer ?? Infinity)));
  if (first === 1 || first === Infinity) return;
  const move = moves.map((each) => (each.layer ? { ...each, layer: Number(each.layer) - first + 1 } : each));
  yield { ...keys, move };
}

function* plainerWorld(keys: Table): Iterable<Table> {
  if (keys.load !== 0) yield { ...keys, load: 0 };
  for (const key of ['upgrade', 'trade', 'staking', 'timely_at']) if (key in keys) yield without(keys, key);
  const leaders = (keys.leaders ?? []) as string[];
  for (let kept = 0; kept < leaders.length; kept++) yield { ...keys, leaders: leaders.slice(0, kept) };
}

function* usualSettings(keys: Table): Iterable<Table> {
  // Majority mode is safe only while its rounds outlast the delays, so other timings could fork any rules.
  if ((keys.params as Table | undefined)?.mode === 'majority') return;
  for (const key of ['weather', 'params']) {
    const table = keys[key];
    if (isTable(table)) for (const name of Object.keys(table)) yield { ...keys, [key]: without(table, name) };
  }
}

function* fewerTables(keys: Table): Iterable<Table> {
  for (const list of LISTS) for (const rest of thinned(tablesIn(keys, list))) yield { ...keys, [list]: rest };
}

/** To cut these keys narrows what a move or a fault does. To cut `to` or `layer` would widen it. */
const EXTRAS = [
  'seed',
  'flaw',
  'when',
  'after',
  'torn',
  'down',
  'stamp',
  'txs',
  'wipe',
  'restore',
  'loss',
  'duplication',
];

function* plainerTables(keys: Table): Iterable<Table> {
  for (const list of LISTS) {
    const tables = tablesIn(keys, list);
    for (const [i, table] of tables.entries()) {
      const plainer = EXTRAS.filter((key) => key in table).map((key) => without(table, key));
      if (Array.isArray(table.behaviours))
        for (const behaviours of thinned(table.behaviours)) plainer.push({ ...table, behaviours });
      if (typeof table.count === 'number') plainer.push({ ...table, count: Math.floor(table.count / 2) });
      for (const each of plainer) yield { ...keys, [list]: tables.with(i, each) };
    }
  }
}

/** Those after it move up by one. Undefined stands for a name, a list or a table that was about it alone. */
function withoutValidator(value: unknown, gone: number): unknown {
  if (Array.isArray(value)) {
    const rest = value.map((item) => withoutValidator(item, gone)).filter((item) => item !== undefined);
    return rest.length > 0 ? rest : undefined;
  }
  if (isTable(value)) {
    const entries = Object.entries(value).map(([key, inner]) => [key, withoutValidator(inner, gone)]);
    return entries.some(([, inner]) => inner === undefined) ? undefined : Object.fromEntries(entries);
  }
  const [, place, twin] = /^v(\d+)(b?)$/.exec(String(value)) ?? [];
  if (place === undefined || Number(place) < gone) return value;
  return Number(place) === gone ? undefined : `v${Number(place) - 1}${twin}`;
}

/** A validator goes with its weight, or leaves that to the next one that is as faulty or as honest. */
export function* fewerValidators(keys: Table): Iterable<Table> {
  const weights = weightsIn(keys);
  const isFaulty = (place: number): boolean =>
    tablesIn(keys, 'fault').some((fault) => fault.node === `v${place}` && !('at' in fault));
  for (const [gone, weight] of weights.entries()) {
    const renamed = ['leaders', ...LISTS].map((key) => [key, withoutValidator(keys[key] ?? [], gone) ?? []]);
    if (isTable(keys.upgrade)) {
      const entries = Object.entries(keys.upgrade).map(([key, value]) => [
        key,
        withoutValidator(value, gone) ?? [],
      ]);
      renamed.push(['upgrade', Object.fromEntries(entries)]);
    }
    const rest = { ...keys, ...Object.fromEntries(renamed) };
    const heir = weights.findIndex((_, place) => place !== gone && isFaulty(place) === isFaulty(gone));
    const merged = weights.map((own, place) => (place === heir ? own + weight : own));
    for (const each of heir < 0 ? [weights] : [merged, weights])
      yield { ...rest, weights: each.toSpliced(gone, 1) };
  }
}

function* lighterWeights(keys: Table): Iterable<Table> {
  const weights = weightsIn(keys);
  const [least, most] = [Math.min(...weights), Math.max(...weights)];
  for (const unit of new Set([most, least, 2]))
    if (most > 1 && unit > 1)
      yield { ...keys, weights: weights.map((weight) => Math.max(1, Math.round(weight / unit))) };
}

/** These change the genesis, and with it who leads. */
export const REDRAWING: readonly Cut[] = [usualSettings, fewerValidators, lighterWeights];

/** Those that make the later runs cheaper come first. */
export const CUTS: readonly Cut[] = [
  fewerLayers,
  fewerTables,
  plainerWorld,
  usualSettings,
  earlierLayers,
  fewerValidators,
  lighterWeights,
  plainerTables,
];
