import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { checkParams } from '../../src/chain/genesis-check.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { PROTOCOLS } from '../../src/chain/protocols.ts';
import { MAX_ROLLBACK_LAYERS } from '../../src/chain/writes.ts';
import { attempt, Malformed, wellFormed } from '../../src/errors.ts';
import { MAX_VALIDATORS } from '../../src/state/validators.ts';
import { formatDuration, parseDuration } from '../files/duration.ts';
import { decodeWith, duration, keyOf, listOf, oneOf, respelt, table, textual } from '../files/schema.ts';
import { plainWord } from '../files/spelling.ts';
import { readUserFile } from '../files/text.ts';
import { isTable, overlay, parseToml, type Table } from '../files/toml.ts';
import { warn } from '../files/warn.ts';
import { checkStorage } from '../node/home/config.ts';
import { ParamsFile } from '../node/home/genesis.ts';
import { checkMoves, MOVE_TABLES } from './hostile/moves-file.ts';
import { FAIR_WEATHER } from './hub.ts';
import { REGIONS } from './regions.ts';
import {
  BEHAVIOURS,
  type Fault,
  hostileOf,
  KEYLESS_BEHAVIOURS,
  type Scenario,
  type StoragePlan,
  strangersOf,
  twinOf,
  type UpgradePlan,
} from './scenario.ts';

const MAX_FAULTS = 1000;
const MAX_STRANGERS = 128;

const name = textual(plainWord, String);
const share = z.number().min(0).max(1);
const span = { atMs: duration, untilMs: duration };
/** One duration is a delay that does not vary. */
const delay = respelt(z.tuple([duration, duration]), (input) => {
  const ends = [input].flat();
  return ends.length === 1 ? [ends[0], ends[0]] : ends;
});
const weather = { delayMs: delay, loss: share, duplication: share };
const offset = textual(
  (text) => (text.startsWith('-') ? -parseDuration(text.slice(1)) : parseDuration(text.replace(/^\+/, ''))),
  formatDuration,
);

const kind = <Kind extends Fault['kind']>(value: Kind): z.ZodLiteral<Kind> => z.literal(value);

const FAULTS: Record<Fault['kind'], z.ZodType<Fault>> = {
  partition: table({
    kind: kind('partition'),
    ...span,
    sides: z.array(listOf(z.array(name))).min(2),
    oneWay: z.boolean().default(false),
  }),
  weather: table({
    kind: kind('weather'),
    ...span,
    delayMs: weather.delayMs.default([...FAIR_WEATHER.delayMs]),
    loss: share.default(0),
    duplication: share.default(0),
  }),
  crash: table({
    kind: kind('crash'),
    ...span,
    node: name,
    wipe: z.boolean().default(false),
    trustAgeMs: duration.optional(),
    restore: z.boolean().optional(),
    rollback: z.int().min(1).max(MAX_ROLLBACK_LAYERS).optional(),
  }),
  'full-disk': table({ kind: kind('full-disk'), ...span, node: name }),
  skew: table({ kind: kind('skew'), ...span, node: name, byMs: offset }),
  twin: table({ kind: kind('twin'), node: name }),
  hostile: table({ kind: kind('hostile'), node: name }),
  strangers: table({
    kind: kind('strangers'),
    count: z.int().min(1).max(MAX_STRANGERS),
    behaviours: listOf(z.array(oneOf(KEYLESS_BEHAVIOURS)).min(1)),
  }),
  byzantine: table({
    kind: kind('byzantine'),
    node: name,
    behaviours: listOf(z.array(oneOf(BEHAVIOURS)).min(1)),
  }),
};

/** The kind chooses the table first, so that an error names a key of that table. */
const byKind = <T>(tables: Record<string, z.ZodType<T>>): z.ZodType<T> =>
  z.looseObject({ kind: oneOf(Object.keys(tables)) }).transform((input, { issues }) => {
    const result = tables[input.kind]?.safeParse(input, { reportInput: true });
    if (result?.error) issues.push(...(result.error.issues as z.core.$ZodRawIssue[]));
    return result?.data ?? z.NEVER;
  });

const BITS: Record<string, number> = { k: 1e3, m: 1e6, g: 1e9 };

function parseBandwidth(text: string): number {
  const [, amount, prefix = ''] = /^(\d{1,9}(?:\.\d{1,3})?) ?([kKmMgG])(?:bit(?:\/s)?|bps)$/.exec(text) ?? [];
  const bits = Math.round(Number(amount) * (BITS[prefix.toLowerCase()] ?? 0));
  wellFormed(bits >= 1000, 'must be a rate such as "500kbit", "10Mbit" or "1Gbit", and at least "1kbit"');
  return bits;
}

const isWorld = (input: unknown): boolean => typeof input === 'string' && plainWord(input) === 'world';

const Weather = table({
  ...weather,
  regions: respelt(listOf(z.array(oneOf(REGIONS)).max(MAX_VALIDATORS)), (input) =>
    isWorld(input) ? REGIONS : input,
  ).optional(),
  bandwidth: textual(parseBandwidth, (bits) => `${bits / 1000}kbit`).optional(),
});

const weatherKeys = ({ delayMs, regions, ...rest }: Scenario['weather']): Table =>
  Weather.encode({
    bandwidth: undefined,
    ...rest,
    delayMs: [...delayMs],
    regions: regions && [...regions],
  }) as Table;

/** Spells out a weather that is given by its name. */
function withNamedWeather(keys: Table): Table {
  if (typeof keys.weather !== 'string') return keys;
  wellFormed(isWorld(keys.weather), 'weather must be "world" or a table of keys');
  return { ...keys, weather: { regions: 'world' } };
}

const Upgrade = table({
  name: textual((text) => text.trim().toLowerCase(), String),
  atMs: duration.default(0),
  liars: listOf(z.array(name)).default([]),
  crashes: listOf(z.array(name)).default([]),
});

const Storage = table({
  nodes: listOf(z.array(name)),
  snapshotLayers: z.int().min(0).default(0),
  keepLayers: z.int().min(0).default(0),
});

const storageKeys = (storage: StoragePlan): Table =>
  Storage.encode({ ...storage, nodes: [...storage.nodes] }) as Table;

const RENAMED: Record<string, string> = { faults: 'fault', moves: 'move' };

const ScenarioFile = table(
  {
    weights: z.array(z.int().min(1)).min(1).max(MAX_VALIDATORS),
    layers: z.int().min(1).max(100_000),
    load: z.number().min(0).max(10_000),
    trade: z.literal([true, false, 'hostile']),
    staking: z.boolean().optional(),
    protocol: z.int().min(1).max(PROTOCOLS.length).optional(),
    upgrade: respelt(Upgrade, (input) => (typeof input === 'string' ? { name: input } : input)).optional(),
    storage: Storage.optional(),
    params: ParamsFile,
    weather: Weather,
    faults: z.array(byKind(FAULTS)).max(MAX_FAULTS),
    moves: z.array(byKind(MOVE_TABLES)).max(MAX_FAULTS),
    timelyAtMs: duration,
    leaders: listOf(z.array(name)),
    seed: z
      .int()
      .min(0)
      .max(2 ** 32)
      .optional(),
    design: z.string().min(1).optional(),
  },
  RENAMED,
);

const DEFAULTS = {
  weights: [1, 1, 1, 1],
  layers: 20,
  load: 5,
  trade: false,
  params: ParamsFile.encode(PRESETS.devnet),
  weather: weatherKeys(FAIR_WEATHER),
  fault: [],
  move: [],
  timely_at: '10s',
  leaders: [],
};

function checkDelay(key: string, [min, max]: readonly [number, number]): void {
  wellFormed(min <= max, `${key}.delay must give the shorter delay first`);
}

function checkFaults({ weights, faults }: Scenario): void {
  const validators = weights.map((_, i) => `v${i}`);
  const twins = faults.flatMap((each) => (each.kind === 'twin' ? [twinOf(each.node)] : []));
  faults.forEach((each, i) => {
    const at = `fault[${i}]`;
    const known = 'atMs' in each ? [...validators, ...twins] : validators;
    const checkNode = (key: string, node: string): void =>
      wellFormed(
        known.includes(node),
        `${at}.${key} names "${node}", but must name one of ${known.join(', ')}`,
      );
    if ('node' in each) checkNode('node', each.node);
    if ('atMs' in each) wellFormed(each.atMs < each.untilMs, `${at}.until must be later than its at`);
    if (each.kind === 'weather') checkDelay(at, each.delayMs);
    if (each.kind === 'crash')
      wellFormed(each.wipe || each.trustAgeMs === undefined, `${at}.trust_age needs wipe`);
    if (each.kind === 'crash')
      wellFormed(!(each.wipe && each.rollback), `${at}.rollback has nothing to undo after wipe`);
    if (each.kind === 'twin')
      wellFormed(twins.filter((twin) => twin === twinOf(each.node)).length === 1, `${at}.node has two twins`);
    if (each.kind !== 'partition') return;
    const nodes = each.sides.flat();
    for (const node of nodes) checkNode('sides', node);
    wellFormed(new Set(nodes).size === nodes.length, `${at}.sides names a node twice`);
  });
}

function checkLists({ weights, upgrade, storage }: Scenario): void {
  const validators = weights.map((_, i) => `v${i}`);
  const lists = {
    'upgrade.liars': upgrade?.liars,
    'upgrade.crashes': upgrade?.crashes,
    'storage.nodes': storage?.nodes,
  };
  for (const [key, list] of Object.entries(lists)) {
    const stray = list?.find((node) => !validators.includes(node));
    wellFormed(stray === undefined, `${key} names "${stray}", but must name one of ${validators.join(', ')}`);
  }
}

function checkAdversary(scenario: Scenario): void {
  const [validators, held] = [scenario.weights.map((_, i) => `v${i}`), hostileOf(scenario)];
  const running = validators.filter((node) => !held.includes(node));
  wellFormed(running.length > 0, 'fault must leave a validator that is not hostile');
  const stray = scenario.leaders.find((leader) => ![...validators, 'faulty', 'honest'].includes(leader));
  wellFormed(
    stray === undefined,
    `leaders names "${stray}", but must name a validator, "faulty" or "honest"`,
  );
  checkMoves(scenario.moves, running, held);
}

function decodeScenario(keys: unknown): Scenario {
  const file = decodeWith(ScenarioFile, keys);
  checkParams(file.params);
  if (file.storage) checkStorage(file.storage);
  checkDelay('weather', file.weather.delayMs);
  return { ...file, weights: file.weights.map(BigInt) };
}

function checkNames(scenario: Scenario): Scenario {
  checkFaults(scenario);
  wellFormed(
    strangersOf(scenario).length <= MAX_STRANGERS,
    `a scenario has at most ${MAX_STRANGERS} strangers`,
  );
  checkLists(scenario);
  checkAdversary(scenario);
  return scenario;
}

/** A key that is left out takes its default. Throws Malformed, naming the key. */
export const scenarioOf = (keys: Table): Scenario =>
  checkNames(decodeScenario(overlay(DEFAULTS, withNamedWeather(keys))));

export const parseScenario = (toml: string): Scenario => scenarioOf(parseToml(toml));

/** Adds `[[move]]` tables after the scenario's own moves. Throws Malformed, naming the key. */
export function withMoves(scenario: Scenario, tables: readonly unknown[]): Scenario {
  const { moves } = decodeScenario({ ...DEFAULTS, move: tables });
  // They stand first here, so that an error counts from the first of these tables.
  checkAdversary({ ...scenario, moves: [...moves, ...scenario.moves] });
  return { ...scenario, moves: [...scenario.moves, ...moves] };
}

/** The keys of `table` that are set, and not to their defaults. */
function differences(table: Table, defaults: Table): Table {
  const entries = Object.entries(table).flatMap(([key, value]) => {
    const usual = defaults[key];
    if (value === undefined || isDeepStrictEqual(value, usual)) return [];
    if (!isTable(value)) return [[key, value]];
    const inner = differences(value, isTable(usual) ? usual : {});
    return Object.keys(inner).length > 0 ? [[key, inner]] : [];
  });
  return Object.fromEntries(entries);
}

function shortTable<T>(schema: z.ZodType<T>, value: T): Table {
  const whole = schema.encode(value) as Table;
  const isNeeded = ([key, each]: [string, unknown]): boolean =>
    each !== undefined &&
    !isDeepStrictEqual(schema.safeParse({ ...whole, [key]: undefined }).data, schema.parse(whole));
  // Iteration 0 is spelt out, since a reader compares iterations.
  const kept = Object.entries(whole).filter((entry) => isNeeded(entry) || entry.join() === 'iteration,0');
  return Object.fromEntries(kept);
}

const upgradeKeys = (plan: UpgradePlan): Table =>
  shortTable(Upgrade, { ...plan, liars: [...plan.liars], crashes: [...plan.crashes] });

/** The keys of a short file that gives this scenario. */
export function keysOf(scenario: Scenario): Table {
  const { design, seed, protocol, weights, layers, load, trade, leaders, faults, moves } = scenario;
  const optional = {
    load,
    trade,
    staking: scenario.staking || undefined,
    leaders,
    storage: scenario.storage && storageKeys(scenario.storage),
    timely_at: formatDuration(scenario.timelyAtMs),
    params: ParamsFile.encode(scenario.params),
    weather: weatherKeys(scenario.weather),
    upgrade: scenario.upgrade && upgradeKeys(scenario.upgrade),
    fault: faults.map((fault) => shortTable(FAULTS[fault.kind], fault)),
    move: moves.map((move) => shortTable(MOVE_TABLES[move.kind], move)),
  };
  return {
    ...differences({ design, seed, protocol, weights: weights.map(Number), layers }, {}),
    ...differences(optional, DEFAULTS),
  };
}

/** A shell takes the quotes away, so a value that is not TOML is text, or a list of texts. */
function parseChange(change: string): Table {
  const [, key, text] = /^\s*([\w-]+(?:\.[\w-]+)*)\s*=\s*(\S.*?)\s*$/.exec(change) ?? [];
  wellFormed(key && text, 'a change must be key=value, such as params.mode=majority');
  const parsed = attempt(() => parseToml(`value = ${text}`).value);
  const bare = /^\[[^"'{]*\]$/.test(text) ? text.match(/[^\s,[\]]+/g) : text;
  const value = parsed instanceof Malformed ? bare : parsed;
  return withNamedWeather(key.split('.').reduceRight((inner, name) => ({ [name]: inner }), value) as Table);
}

/** Each change is a `key=value` of a scenario file, and a later one wins. Throws Malformed, naming the key. */
export function changeScenario(scenario: Scenario, changes: readonly string[]): Scenario {
  const keys = changes.map(parseChange).reduce<unknown>(overlay, {}) as Table;
  wellFormed(!('seed' in keys || 'design' in keys), 'seed and design have flags of their own');
  const { params, weather, upgrade, storage } = scenario;
  const tables = {
    params: ParamsFile.encode(params),
    weather: weatherKeys(weather),
    ...(upgrade && { upgrade: upgradeKeys(upgrade) }),
    ...(storage && { storage: storageKeys(storage) }),
  };
  const fields = Object.entries(decodeScenario(overlay({ ...DEFAULTS, ...tables }, keys)));
  const changed = fields.filter(([field]) => (RENAMED[field] ?? keyOf(field)) in keys);
  const result = { ...scenario, ...Object.fromEntries(changed) };
  return ['weights', 'fault', 'move', 'leaders', 'upgrade', 'storage'].some((key) => key in keys)
    ? checkNames(result)
    : result;
}

export const readScenarioFile = (path: string): Scenario =>
  readUserFile(path, (toml) => {
    if (toml.trim() === '') warn(`${path} is empty, so the network is calm`);
    return parseScenario(toml);
  });
