// What the operator must decide when a validator's journal is gone, or is all that is left.

import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Application } from '../../../src/app/application.ts';
import type { Hex } from '../../../src/bytes.ts';
import { Chain } from '../../../src/chain/chain.ts';
import { createJournal, Journal } from '../../../src/chain/journal.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { type Committee, isQuorum } from '../../../src/hare/committee.ts';
import type { Store } from '../../../src/ports.ts';
import { commandFor } from '../../files/advice.ts';
import { UsageError } from '../../files/errors.ts';
import { readKeyLabel } from '../../files/key.ts';
import { openData, openJournal } from '../store/stores.ts';
import type { Config } from './config.ts';
import { pathIn, readGenesis } from './home.ts';

async function readJournal(store: Store): Promise<Journal> {
  const journal = new Journal(store);
  await journal.open();
  return journal;
}

/** Without its journal a validator waits for the others to decide a layer, which they may be too few to do. */
export async function checkJournal(home: string, chain: Chain, store: Store, key: Hex): Promise<void> {
  const committee = chain.committee(chain.head.layer + 1);
  const own = committee?.validators.find((validator) => validator.key === key);
  if (!committee || !own || isQuorum(committee, committee.totalWeight - own.weight)) return;
  if (!(await readJournal(store)).isMissing) return;
  throw new UsageError(
    `the journal of ${home} is missing, and the other validators of layer ${chain.head.layer + 1} are no quorum: ` +
      `make sure that no other node has this consensus key, then run ${commandFor(home, 'init --new-journal')}`,
  );
}

/**
 * The node signs nothing below the journal's highest layer, so layers that data/ has lost must come from a peer.
 * Gives the last of those layers, if there are any. Throws for a node that would wait for them for ever.
 */
export async function checkLostLayers(
  home: string,
  chain: Chain,
  store: Store,
  p2p: Config['p2p'],
): Promise<number | undefined> {
  const decided = (await readJournal(store)).highest - 1;
  // A rollback keeps the certificates, and the node executes them again.
  if (decided <= chain.head.layer || chain.certificate(decided)) return undefined;
  const isOnItsOwn =
    p2p.peers.length + p2p.seeds.length === 0 && isQuorumAlone(home, chain.committee(chain.head.layer + 1));
  // A chain that has not begun has no layer to lose.
  if (!isOnItsOwn || Date.now() < chain.genesis.timeMs) return decided;
  throw new Error(
    `${pathIn(home, 'data')} is damaged or out of date: it ends at layer ${chain.head.layer}, and the journal shows ` +
      `that layer ${decided} was decided. Restore a copy that has it, or name a node that has it in p2p.peers. ` +
      `To give up those final layers, delete journal/ and run ${commandFor(home, 'init --new-journal')}`,
  );
}

/** A key file shows its address without the passphrase. */
export function isQuorumAlone(home: string, committee: Committee | undefined): boolean {
  const { address } = readKeyLabel(pathIn(home, 'consensusKey'));
  const own = committee?.validators.find(
    ({ key }) => encodeAddress('consensus', addressOf('consensus', key)) === address,
  );
  return committee !== undefined && isQuorum(committee, own?.weight ?? 0n);
}

/** The operator's override. The node sits out the current beacon run, in which it may have voted. */
export async function replaceJournal(home: string, app: Application): Promise<void> {
  const store = await openJournal(home);
  try {
    const journal = await readJournal(store);
    if (!journal.isMissing)
      throw new UsageError(`${home} has its journal, which is never replaced: just start the node`);
    if (!existsSync(pathIn(home, 'data'))) return await createJournal(store);
    const genesis = readGenesis(home, app);
    const data = await openData(home);
    const chain = new Chain(data, genesis);
    await chain.open().finally(() => data.close());
    await journal.restart(chain.head.layer + 1, chain.epoch);
  } finally {
    await store.close();
  }
}

/**
 * Where signing twice costs stake, a journal from a backup must not sign: it may lack what was signed since.
 * No copy keeps a file's inode and time of birth, so the journal notes those of its LOCK. It must be open.
 */
export function checkJournalIsOriginal(home: string): void {
  const [journal, note] = [pathIn(home, 'journal'), join(pathIn(home, 'journal'), 'ORIGIN')];
  const { ino, birthtimeNs } = statSync(join(journal, 'LOCK'), { bigint: true });
  const origin = `${ino} ${birthtimeNs}\n`;
  const noted = existsSync(note) ? readFileSync(note, 'utf8') : '';
  if (noted === '') writeFileSync(note, origin, { flush: true });
  else if (noted !== origin)
    throw new UsageError(
      `${journal} is a copy, and signing from an old one is slashed. If it is from a backup, delete it. ` +
        `Only if it was moved from a node that has not run since, delete ${note} instead`,
    );
}
