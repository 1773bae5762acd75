// What `rollback`, `reset`, `verify` and `genesis export` do. The databases' locks keep them off a home whose node runs.

import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Application } from '../../../src/app/application.ts';
import type { Hex } from '../../../src/bytes.ts';
import { Chain } from '../../../src/chain/chain.ts';
import { exportGenesis } from '../../../src/chain/export.ts';
import type { Genesis } from '../../../src/chain/genesis.ts';
import { rollBack, undoableLayers } from '../../../src/chain/rollback.ts';
import { type Verified, verifyChain } from '../../../src/chain/verify.ts';
import { verifier } from '../../../src/crypto/ports.ts';
import { Malformed } from '../../../src/errors.ts';
import { Committee } from '../../../src/hare/committee.ts';
import { scanPrefix } from '../../../src/ports.ts';
import { rootOf } from '../../../src/state/trie.ts';
import { UsageError } from '../../files/errors.ts';
import { clearDivergence } from '../home/halt.ts';
import { pathIn, readConfig, readGenesis } from '../home/home.ts';
import { checkLostLayers, isQuorumAlone } from '../home/journal.ts';
import { forgetLoss } from './integrity.ts';
import { Damage, InUse, type LevelStore } from './level.ts';
import { dataRemedy, openData, openJournal } from './stores.ts';

const DATABASE_FILE = /^(CURRENT|LOCK|SYNCED|LOG(\.old)?|MANIFEST-\d+|\d+\.(log|ldb|dbtmp))$/;

export interface Head {
  height: number;
  appHash: Hex;
}

const headOf = ({ head }: Chain): Head => ({ height: head.layer, appHash: head.appHash });

async function withChain<T>(
  home: string,
  app: Application,
  { despiteLoss }: { despiteLoss: boolean },
  work: (store: LevelStore, chain: Chain) => Promise<T>,
): Promise<T> {
  const genesis = readGenesis(home, app);
  if (!existsSync(pathIn(home, 'data')))
    throw new UsageError(`${home} has no data/ yet: start the node first`);
  const store = await openData(home, { despiteLoss });
  try {
    const chain = new Chain(store, genesis);
    await chain.open();
    return await work(store, chain);
  } finally {
    await store.close();
  }
}

export const rollBackHome = (home: string, app: Application, layers: number): Promise<Head> =>
  withChain(home, app, { despiteLoss: false }, async (store, chain) => {
    const most = undoableLayers(store, chain);
    if (layers > most)
      throw new UsageError(`at height ${chain.head.layer}, only ${most} layers can be undone: ask for fewer`);
    await rollBack(store, chain, layers);
    clearDivergence(home);
    return headOf(chain);
  });

export const exportHome = (
  home: string,
  app: Application,
  start: Pick<Genesis, 'chainId' | 'timeMs'>,
): Promise<Genesis> =>
  withChain(home, app, { despiteLoss: false }, async (_, chain) => {
    if (rootOf(await chain.stateEntries()) !== chain.head.appHash)
      throw new Damage(pathIn(home, 'data'), 'the state does not hash to the app hash', dataRemedy(home));
    return exportGenesis(chain, start);
  });

async function checkJournal(home: string, chain: Chain): Promise<void> {
  if (!existsSync(pathIn(home, 'journal'))) return;
  const journal = await openJournal(home);
  try {
    // Reading a row checks it.
    for await (const _ of scanPrefix(journal, ''));
    await checkLostLayers(home, chain, journal, readConfig(home, chain.genesis.app).p2p);
  } finally {
    await journal.close();
  }
}

export const verifyHome = (
  home: string,
  app: Application,
  onLayer: (layer: number, height: number) => void,
): Promise<Head & Verified> =>
  withChain(home, app, { despiteLoss: true }, async (store, chain) => {
    const path = pathIn(home, 'data');
    const tell = (layer: number): void => onLayer(layer, chain.head.layer);
    const verified = await verifyChain(store, chain, verifier, tell).catch((error: unknown) => {
      throw error instanceof Malformed ? new Damage(path, error.message, dataRemedy(home)) : error;
    });
    await checkJournal(home, chain);
    // Whatever LevelDB skipped came after the head, and can be had again.
    forgetLoss(path);
    return { ...headOf(chain), ...verified };
  });

/** The validators after the head or, if the data cannot say, those of genesis. */
async function latestCommittee(home: string, genesis: Genesis): Promise<Committee> {
  const latest = await withChain(home, genesis.app, { despiteLoss: true }, async (_, chain) =>
    chain.committee(chain.head.layer + 1),
  ).catch((error: unknown) => {
    if (error instanceof InUse) throw error;
    return undefined;
  });
  return latest ?? new Committee(genesis.params.mode, genesis.validators);
}

/** Deletes the chain and the mempool. The journal stays, so nothing is signed twice. */
export async function resetHome(home: string, app: Application): Promise<void> {
  const committee = await latestCommittee(home, readGenesis(home, app));
  if (isQuorumAlone(home, committee)) {
    throw new Error(
      'this node alone is a quorum, so no peer need hold its chain: use rollback, or restore data/ from a backup. ' +
        'If a node does hold it, name that one in p2p.peers and delete data/',
    );
  }
  const path = pathIn(home, 'data');
  clearDivergence(home);
  if (!existsSync(path)) return;
  // The directory stays, since it may be a link or a mount. This needs no room, so it works on a full disk.
  for (const name of readdirSync(path).filter((file) => DATABASE_FILE.test(file))) rmSync(join(path, name));
  forgetLoss(path);
}
