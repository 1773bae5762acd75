import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Genesis } from '../../src/chain/genesis.ts';
import { createJournal } from '../../src/chain/journal.ts';
import { UsageError } from '../errors.ts';
import { writeKeyFile } from '../keyfile.ts';
import { LevelStore } from '../store/level.ts';
import { type Config, formatConfig, parseConfig } from './config.ts';
import { formatGenesis, parseGenesis } from './genesis.ts';
import { readKey } from './key.ts';
import { readUserFile } from './text.ts';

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
  keys: 'keys',
  nodeKey: 'keys/node.json',
  consensusKey: 'keys/consensus.json',
  journal: 'journal',
  data: 'data',
} as const;

export const pathIn = (home: string, part: keyof typeof LAYOUT): string => join(home, LAYOUT[part]);

export const newHomeKeys = (): HomeKeys => ({ node: randomBytes(32), consensus: randomBytes(32) });

/** Only here is a journal made from nothing: with a new key, nothing can have been signed. */
export async function createHome(home: string, { config, genesis, keys }: Home): Promise<void> {
  mkdirSync(home, { recursive: true });
  mkdirSync(pathIn(home, 'keys'), { mode: 0o700 });
  writeKeyFile(pathIn(home, 'nodeKey'), 'consensus', keys.node);
  writeKeyFile(pathIn(home, 'consensusKey'), 'consensus', keys.consensus);
  writeFileSync(pathIn(home, 'config'), formatConfig(config), { flag: 'wx', flush: true });
  writeFileSync(pathIn(home, 'genesis'), formatGenesis(genesis), { flag: 'wx', flush: true });
  const journal = await LevelStore.open(pathIn(home, 'journal'));
  await createJournal(journal).finally(() => journal.close());
}

export function readConfig(home: string): Config {
  const path = pathIn(home, 'config');
  if (existsSync(path)) return readUserFile(path, parseConfig);
  throw new UsageError(`${home} has no ${LAYOUT.config}: name a node's home, such as one that devnet made`);
}

export const readGenesis = (home: string): Genesis => readUserFile(pathIn(home, 'genesis'), parseGenesis);

export function readHome(home: string): Home {
  return {
    config: readConfig(home),
    genesis: readGenesis(home),
    keys: {
      node: readKey(pathIn(home, 'nodeKey'), ['consensus']),
      consensus: readKey(pathIn(home, 'consensusKey'), ['consensus']),
    },
  };
}
