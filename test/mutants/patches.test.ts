import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { MUTANTS, mutate } from './mutants.ts';

test.each(Object.keys(MUTANTS))('the mutant "%s" still fits the source', (name) => {
  for (const [file] of MUTANTS[name]) {
    const source = readFileSync(file, 'utf8');
    expect(mutate(name, file, source)).not.toBe(source);
  }
});
