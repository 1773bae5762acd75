// `npm run test:mutants [part of a name]`. The files on disk are never changed.
import { relative } from 'node:path';
import { createVitest } from 'vitest/node';
import { MUTANTS, mutate } from './mutants.ts';
import { protocolFor } from './replacements.ts';

/** By protocol. */
const TESTS = { 1: 'test/hare/attacks.test.ts', 2: 'test/hare/fast-path.test.ts' };

/** The names of the tests that fail on an assertion. Code that does not even load proves nothing. */
async function failuresWith(name?: string): Promise<string[]> {
  const plugin = {
    name: 'mutant',
    enforce: 'pre',
    transform: (source, id) => (name ? mutate(name, relative('.', id), source) : source),
  };
  const vitest = await createVitest(
    'test',
    {
      config: false,
      watch: false,
      include: name ? [TESTS[protocolFor(name)]] : Object.values(TESTS),
      reporters: [{}],
      // CI gives these runs only the CPU that other tests leave idle.
      testTimeout: 900_000,
    },
    { plugins: [plugin] },
  );
  const { testModules } = await vitest.start();
  await vitest.close();
  const [broken] = testModules.flatMap((module) => module.errors());
  if (broken) throw new Error(broken.message);
  const failed = testModules.flatMap((module) => [...module.children.allTests('failed')]);
  return failed.filter((test) => test.result().errors[0].name === 'AssertionError').map((test) => test.name);
}

const unmutated = await failuresWith();
if (unmutated.length > 0) throw new Error(`these fail with no mutant: ${unmutated.join('; ')}`);

const names = Object.keys(MUTANTS).filter((name) => name.includes(process.argv[2] ?? ''));
let survivors = 0;
for (const name of names) {
  const [first, ...more] = await failuresWith(name);
  if (!first) survivors++;
  console.log(
    first
      ? `caught    ${name}: ${first}${more.length > 0 ? `, and ${more.length} more` : ''}`
      : `SURVIVED  ${name}`,
  );
}
console.log(`mutants: ${names.length - survivors} passed, ${survivors} failed`);
process.exit(survivors === 0 && names.length > 0 ? 0 : 1);
