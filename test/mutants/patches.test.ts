import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DEFENCES } from './defences.ts';
import { MARKET_RULES } from './market.ts';
import { MUTANTS, mutate } from './mutants.ts';

test.each(Object.entries({ ...MUTANTS, ...DEFENCES, ...MARKET_RULES }))(
  'the mutant "%s" still fits the source',
  (name, patches) => {
    for (const [file] of patches) {
      const source = readFileSync(file, 'utf8');
      expect(mutate(name, file, source)).not.toBe(source);
    }
  },
);
