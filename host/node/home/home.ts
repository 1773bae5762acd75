import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Application } from '../../../src/app/application.ts';
import type { Genesis } from '../../../src/chain/genesis.ts';
import { createJournal } from '../../../src/chain/journal.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { commandFor } from '../../files/advice.ts';
import { makeDirectory, writeDurably } from '../../files/durable.ts';
import { UsageError } from '../../files/errors.ts';
import { checkKeysDiffer } from '../../files/json.ts';
import { readKey } from '../../files/key.ts';
import { writeKeyFile } from '../../files/keyfile.ts';
import { readUserFile } from '../../files/text.ts';
import { warn } from '../../files/warn.ts';
import { LevelStore } from '../store/level.ts';
import { type Config, formatConfig, parseConfig } from './config.ts';
import { formatGenesis, parseGenesis } from './genesis.ts';
import { cachedGenesis } from './genesis-cache.ts';
import { type Flags, withOverrides } from './overrides.ts';

/** Both are Ed25519 seeds. */
export interface HomeKeys {
  /** Names the node to its peers. */
  node: Uint8Array;
  /** Signs proposals and votes, if it is a validator's. */
  consensus: Uint8Array;
}

export interface Home {
  config: Config;
  genesis: Genesis;
  keys: HomeKeys;
}

const LAYOUT = {
  config: 'config.toml',
  genesis: 'genesis.json',
  genesisCache: 'genesis.cache',
  keys: 'keys',
  nodeKey: 'keys/node.json',
  consensusKey: 'keys/consensus.json',
  journal: 'journal',
  data: 'data',
} as const;

export const pathIn = (home: string, part: keyof typeof LAYOUT): string => join(home, LAYOUT[part]);

export const newHomeKeys = (): HomeKeys => ({ node: randomBytes(32), consensus: randomBytes(32) });

async function createConsensusKey(home: string, key: Uint8Array, passphrase?: string): Promise<void> {
  writeKeyFile(pathIn(home, 'consensusKey'), 'consensus', key, passphrase);
  const journal = await LevelStore.open(pathIn(home, 'journal'));
  await createJournal(journal).finally(() => journal.close());
}

/** Keys that are there stay. Only a new consensus key gets a journal, as only it cannot have signed. */
export async function createHome(
  home: string,
  { config, genesis, keys }: Omit<Home, 'genesis'> & { genesis?: Genesis },
  passphrase?: string,
): Promise<void> {
  makeDirectory(home);
  makeDirectory(pathIn(home, 'keys'), 0o700);
  if (!existsSync(pathIn(home, 'nodeKey'))) writeKeyFile(pathIn(home, 'nodeKey'), 'consensus', keys.node);
  if (!existsSync(pathIn(home, 'consensusKey'))) await createConsensusKey(home, keys.consensus, passphrase);
  writeDurably(pathIn(home, 'config'), formatConfig(config), { flag: 'wx' });
  if (genesis) writeDurably(pathIn(home, 'genesis'), formatGenesis(genesis), { flag: 'wx' });
}

export function readConfig(home: string, app: Application): Config {
  const path = pathIn(home, 'config');
  if (existsSync(path)) return readUserFile(path, (toml) => parseConfig(toml, app));
  throw new UsageError(
    `${home} has no ${LAYOUT.config}: name a node's home, or make one with ${commandFor(home, 'init')}`,
  );
}

export function readGenesis(home: string, app: Application): Genesis {
  const path = pathIn(home, 'genesis');
  // A chain that has run took the last value of a repeated key, and its node must still start.
  const warnOfKeys = (json: string): void => {
    const problem = attempt(() => checkKeysDiffer(json));
    if (problem instanceof Malformed) warn(`${path}: ${problem.message}, the last, by which this chain runs`);
  };
  const checkKeys = existsSync(pathIn(home, 'data')) ? warnOfKeys : checkKeysDiffer;
  if (existsSync(path)) return readUserFile(path, (json) => parseGenesis(json, app, checkKeys));
  throw new UsageError(
    `${home} has no ${LAYOUT.genesis}: copy in that of your chain, or found one with ${commandFor(home, 'genesis new CHAIN-ID')}`,
  );
}

/** A home as a node runs it: variables and flags override its config. */
export function readHome(home: string, app: Application, flags: Flags = {}, passphrase?: string): Home {
  // A genesis of another application says more than the unknown tables of its config would.
  const [path, parse] = [pathIn(home, 'genesis'), (): Genesis => readGenesis(home, app)];
  const genesis = existsSync(path)
    ? cachedGenesis(path, pathIn(home, 'genesisCache'), app, parse)
    : undefined;
  return {
    config: withOverrides(readConfig(home, app), flags, process.env),
    genesis: genesis ?? parse(),
    keys: {
      node: readKey(pathIn(home, 'nodeKey'), ['consensus'], passphrase),
      consensus: readKey(pathIn(home, 'consensusKey'), ['consensus'], passphrase),
    },
  };
}
