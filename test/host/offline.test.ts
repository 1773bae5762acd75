import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createHome, pathIn } from '../../host/node/home/home.ts';
import { resetHome, rollBackHome, verifyHome } from '../../host/node/store/offline.ts';
import { openData, openJournal } from '../../host/node/store/stores.ts';
import { sha256, utf8 } from '../../src/bytes.ts';
import { Chain } from '../../src/chain/chain.ts';
import { flipAfter, flipIn } from '../support/flip.ts';
import { app, parseConfig } from '../support/standard.ts';
import { sampleGenesis, scratchDir } from './fixtures.ts';

const NOISE = sha256(utf8('noise'));

/** The first of two validators, at genesis, with a last write to each database that the chain does not need. */
async function homeOf(weight = 1n) {
  const home = scratchDir();
  const validators = sampleGenesis.validators.map((validator, i) => ({
    ...validator,
    weight: i === 0 ? weight : 1n,
  }));
  const genesis = { ...sampleGenesis, validators };
  const keys = { node: NOISE, consensus: Buffer.alloc(32, 0) };
  await createHome(home, { config: parseConfig(''), genesis, keys });
  const [data, journal] = [await openData(home), await openJournal(home)];
  await new Chain(data, genesis).open();
  for (const store of [data, journal]) {
    await store.write([['x', NOISE]], { sync: false });
    await store.close();
  }
  return home;
}

const verify = (home: string) => verifyHome(home, app, () => {});

test('reset empties damaged data, and keeps the journal and what is not its own', async () => {
  const home = await homeOf();
  flipIn(pathIn(home, 'data'), '.log', NOISE.subarray(0, 8));
  await expect(openData(home)).rejects.toThrow(`leveret reset --home ${home}`);
  writeFileSync(join(pathIn(home, 'data'), 'notes.txt'), '');
  await resetHome(home, app);
  expect(readdirSync(pathIn(home, 'data'))).toEqual(['notes.txt']);
  const journal = await openJournal(home);
  expect(journal.get('x')).toEqual(NOISE);
  await journal.close();
});

test('reset refuses a home in use, and a node that is a quorum alone even if its data is unreadable', async () => {
  const [busy, alone] = [await homeOf(), await homeOf(3n)];
  const store = await openData(busy);
  await expect(resetHome(busy, app)).rejects.toThrow('is in use');
  await store.close();
  await expect(resetHome(alone, app)).rejects.toThrow('alone is a quorum');
  writeFileSync(join(pathIn(alone, 'data'), 'CURRENT'), 'junk');
  await expect(resetHome(alone, app)).rejects.toThrow('alone is a quorum');
  for (const home of [busy, alone]) expect(existsSync(join(pathIn(home, 'data'), 'CURRENT'))).toBe(true);
});

test('verify lets data be used again whose lost log held nothing of the chain', async () => {
  const home = await homeOf();
  flipIn(pathIn(home, 'data'), '.log', NOISE.subarray(0, 8));
  await expect(rollBackHome(home, app, 1)).rejects.toThrow('is damaged');
  expect(await verify(home)).toMatchObject({ height: 0, txs: 0 });
  await expect(rollBackHome(home, app, 1)).rejects.toThrow('only 0 layers can be undone');
});

test.each(['data', 'journal'])('verify reads every row of %s', async (part) => {
  const home = await homeOf();
  await flipAfter(pathIn(home, part), NOISE.subarray(0, 8));
  await expect(verify(home)).rejects.toThrow(`${pathIn(home, part)} is damaged: row x fails its checksum`);
});
