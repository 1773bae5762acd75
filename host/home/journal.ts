// What the operator must decide when a validator's journal is gone.
import { existsSync } from 'node:fs';
import type { Hex } from '../../src/bytes.ts';
import { Chain } from '../../src/chain/chain.ts';
import { createJournal, Journal } from '../../src/chain/journal.ts';
import { isQuorum } from '../../src/hare/committee.ts';
import type { Store } from '../../src/ports.ts';
import { UsageError } from '../errors.ts';
import { LevelStore } from '../store/level.ts';
import { pathIn, readGenesis } from './home.ts';

async function openJournal(store: Store): Promise<Journal> {
  const journal = new Journal(store);
  await journal.open();
  return journal;
}

/** Without its journal a validator waits for the others to decide a layer, which they may be too few to do. */
export async function checkJournal(home: string, chain: Chain, store: Store, key: Hex): Promise<void> {
  const committee = chain.committee(chain.head.layer + 1);
  const own = committee?.validators.find((validator) => validator.key === key);
  if (!committee || !own || isQuorum(committee, committee.totalWeight - own.weight)) return;
  if (!(await openJournal(store)).isMissing) return;
  throw new UsageError(
    `the journal of ${home} is missing, and the other validators of layer ${chain.head.layer + 1} are no quorum: ` +
      `make sure that no other node has this consensus key, then run "leveret init --new-journal --home ${home}"`,
  );
}

/** The operator's override. The node sits out the current beacon run, in which it may have voted. */
export async function replaceJournal(home: string): Promise<void> {
  const store = await LevelStore.open(pathIn(home, 'journal'));
  try {
    const journal = await openJournal(store);
    if (!journal.isMissing)
      throw new UsageError(`${home} has its journal, which is never replaced: just start the node`);
    if (!existsSync(pathIn(home, 'data'))) return await createJournal(store);
    const genesis = readGenesis(home);
    const data = await LevelStore.open(pathIn(home, 'data'));
    const chain = new Chain(data, genesis);
    await chain.open().finally(() => data.close());
    await journal.restart(chain.head.layer + 1, chain.epoch);
  } finally {
    await store.close();
  }
}
