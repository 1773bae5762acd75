// The two databases of a home.
import { shellWord } from '../../files/advice.ts';
import { pathIn } from '../home/home.ts';
import { LevelStore, type StoreOptions } from './level.ts';

/** Large enough for several full blocks, so that LevelDB seldom holds a commit back. */
const DATA_WRITE_BUFFER_BYTES = 16 << 20;

export const dataRemedy = (home: string): string =>
  `restore data/ from a backup, or run \`leveret reset --home ${shellWord(home)}\` and sync from the peers`;

export const openData = (
  home: string,
  options: Pick<StoreOptions, 'despiteLoss' | 'isShared'> = {},
): Promise<LevelStore> =>
  LevelStore.open(pathIn(home, 'data'), {
    ...options,
    writeBufferBytes: DATA_WRITE_BUFFER_BYTES,
    remedy: dataRemedy(home),
  });

export const openJournal = (home: string): Promise<LevelStore> =>
  LevelStore.open(pathIn(home, 'journal'), {
    remedy:
      'delete it whole, and start: a validator without a journal signs again once it has seen the others decide a layer',
  });
