// The files that are mutated, by subsystem.
import { readdirSync } from 'node:fs';

const folder = (path) => readdirSync(path).map((name) => `${path}/${name}`);

const SUBSYSTEMS = {
  hare: ['machines/hare/hare.ts', ...folder('src/hare')],
  broker: ['machines/hare/broker.ts', 'actors/hare/broker.ts', 'actors/hare/pull.ts'],
  proposal: [
    'machines/proposal/proposal.ts',
    'actors/proposal/proposal.ts',
    ...['check', 'eligibility', 'runnable', 'sections'].map((name) => `src/proposal/${name}.ts`),
    'src/mempool/validity.ts',
    'src/beacon/certificate.ts',
  ],
  sync: ['machines/sync/sync.ts', 'src/chain/layers.ts', ...folder('actors/sync'), ...folder('src/sync')],
  journal: ['src/chain/journal.ts'],
};

/** Of these, only the calls that write the journal are mutated. */
const JOURNAL_USERS = ['hare/hare', 'proposal/builder', 'beacon/beacon', 'node/node'];

export const TARGETS = [
  ...Object.entries(SUBSYSTEMS).flatMap(([subsystem, files]) => files.map((file) => ({ subsystem, file }))),
  ...JOURNAL_USERS.map((name) => ({ subsystem: 'journal', file: `actors/${name}.ts`, only: 'write' })),
];

/** Every `&&` in these files joins validity checks. */
export const ALL_CHECKS = ['src/hare/layout.ts'];
