// `npm run test:search -- [part of a name] [--seconds S] [--seed S] [--defences | --market]`.
// Gives `sim hostile` each mutant, and no hint. The exchange's go to `traders`, the kind of its runs that trades.

import { parseArgs } from 'node:util';
import { isStep } from '../../host/sim/checks/checker.ts';
import { cpuSeconds, simulatorWith } from './bundle.ts';
import { DEFENCES } from './defences.ts';
import { MARKET_RULES } from './market.ts';
import { MUTANTS } from './mutants.ts';
import { protocolFor } from './replacements.ts';

/**
 * An accepted forgery or a broken rule is only a step to an attack, so the search goes on for a broken guarantee.
 * An undone defence is found by any check, since the rule that it breaks is the defence itself.
 */
async function search(name, firstSeed, budgetSeconds) {
  const { simulate } = await simulatorWith(name);
  const began = cpuSeconds();
  const [scenario, protocol] = name in MARKET_RULES ? ['traders', 2] : ['hostile', protocolFor(name)];
  let step: string | undefined;
  for (let seed = firstSeed; cpuSeconds() - began < budgetSeconds; seed++) {
    const { violations } = await simulate(scenario, { seed, set: [`protocol=${protocol}`] }).catch(
      (error) => {
        // A mutant may break the draw of leaders, so that a run cannot be set up. That is no catch.
        if (!error.stack.includes('withLeaders')) throw error;
        return { violations: [] };
      },
    );
    if (violations.length === 0) continue;
    const checks = violations.map(({ check }) => check);
    const found = `${checks.join(', ')} at seed ${seed}, after ${(cpuSeconds() - began).toFixed(1)} s`;
    if (name in DEFENCES || checks.some((check) => !isStep(check))) return found;
    step ??= `only ${found}`;
  }
  return step;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '60' },
    seed: { type: 'string', default: '1' },
    defences: { type: 'boolean' },
    market: { type: 'boolean' },
  },
});
const names = Object.keys((values.defences && DEFENCES) || (values.market && MARKET_RULES) || MUTANTS).filter(
  (name) => positionals.length === 0 || positionals.some((part) => name.includes(part)),
);
let survivors = 0;
for (const name of names) {
  const found = await search(name, Number(values.seed), Number(values.seconds));
  if (!found) survivors++;
  console.log(found ? `caught    ${name}: ${found}` : `SURVIVED  ${name}`);
}
console.log(`mutants: ${names.length - survivors} passed, ${survivors} failed`);
process.exit(survivors === 0 && names.length > 0 ? 0 : 1);
