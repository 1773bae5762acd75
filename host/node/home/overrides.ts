// Settings from the environment and from flags, on top of config.toml.
import type { Application } from '../../../src/app/application.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { UsageError } from '../../files/errors.ts';
import { nearest } from '../../files/spelling.ts';
import { isTable, parseToml, type Table } from '../../files/toml.ts';
import { warn } from '../../files/warn.ts';
import { type Config, changeConfig, checkStorage, defaultConfig, encodeConfig } from './config.ts';

/** Text by key, such as `p2p.listen`. */
export type Flags = Readonly<Record<string, string>>;

const PREFIX = 'LEVERET_';
/** The command line reads these itself. */
const OTHER_VARIABLES = [
  'LEVERET_APP',
  'LEVERET_HOME',
  'LEVERET_NODE',
  'LEVERET_PASSPHRASE',
  'LEVERET_PASSPHRASE_FILE',
];
const MAX_TYPOS = 2;

const leavesOf = (table: Table, prefix = ''): [key: string, value: unknown][] =>
  Object.entries(table).flatMap(([key, value]) =>
    isTable(value) ? leavesOf(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );

/** Every key of config.toml, with its default as the file has it. */
export const defaultsOf = (app: Application): Map<string, unknown> =>
  new Map(leavesOf(encodeConfig(defaultConfig(app))));

const variableOf = (key: string): string => PREFIX + key.toUpperCase().replaceAll('.', '_');

/** The default shows the key's type. Text that does not fit it is left for the schema to refuse. */
function typed(model: unknown, text: string): unknown {
  if (Array.isArray(model))
    return text.startsWith('[') ? parseToml(`list = ${text}`).list : (text.match(/[^\s,]+/g) ?? []);
  if (typeof model === 'number' && /^-?\d+$/.test(text)) return Number(text);
  if (typeof model === 'boolean' && /^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
  return text;
}

function override(config: Config, source: string, key: string, text: string): Config {
  const changed = attempt(() => {
    const value = typed(defaultsOf(config.app).get(key), text.trim());
    const changes = key.split('.').reduceRight((inner, name) => ({ [name]: inner }), value);
    return changeConfig(config, changes);
  });
  if (!(changed instanceof Malformed)) return changed;
  throw new UsageError(`${source}: ${changed.message.replace(', without quotes', '')}`);
}

/** A stranger is only warned of: Kubernetes, for one, sets variables that are named after a service. */
function checkUnknown(name: string, known: Iterable<string>): void {
  if (!name.startsWith(PREFIX) || OTHER_VARIABLES.includes(name)) return;
  const meant = nearest(name, [...known, ...OTHER_VARIABLES], MAX_TYPOS);
  if (meant) throw new UsageError(`${name} is not a known variable: did you mean ${meant}?`);
  warn(`${name} is not a known variable, and sets nothing`);
}

/** Flags win over variables. Throws UsageError, naming the one at fault. */
export function withOverrides(base: Config, flags: Flags, environment: NodeJS.ProcessEnv): Config {
  const keys = new Map([...defaultsOf(base.app).keys()].map((key) => [variableOf(key), key]));
  let config = base;
  for (const [name, text = ''] of Object.entries(environment)) {
    const key = keys.get(name);
    if (key) config = override(config, name, key, text);
    else checkUnknown(name, keys.keys());
  }
  for (const [key, text] of Object.entries(flags)) config = override(config, `--${key}`, key, text);
  if (config.p2p.seeds.length > 0 && !config.p2p.discover)
    throw new UsageError('p2p.seeds needs p2p.discover: turn that on, or list the seeds in p2p.peers');
  checkStorage(config.storage);
  return config;
}
