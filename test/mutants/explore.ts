// `npm run test:explore -- [part of a name]`. Gives the explorer each mutant that is within its reach, and no hint.
import { explore } from '../../host/exports/sim.ts';
import { cpuSeconds, simulatorWith } from './bundle.ts';
import { MUTANTS } from './mutants.ts';
import { protocolFor, REPLACEMENTS } from './replacements.ts';

/** Every mutant gets the same bounds, in this order. */
const LADDER = [
  { iterations: 1, restarts: 1 },
  { weights: [3, 3, 1, 1], iterations: 1 },
  { weights: [3, 1, 1], iterations: 2 },
  { weights: [3, 1, 1], iterations: 3 },
  { iterations: 2 },
];

/** These run only when they are named. */
const BEYOND = Object.values({
  'they are of majority mode': [
    'notify despite two proposes',
    'carried certificates not kept',
    'no floor',
    'notify before the timer',
  ],
  'they are of termination': [
    'no jump to top',
    'status left without a quorum',
    'fixed timer',
    'lock without certificate',
    "A judged on the receiver's pre-rounds",
    'no pull',
  ],
  'they are in the actors or in storage': ['no journal', 'lock not restored from the journal'],
  'votes of different iterations are never delivered as one quorum': ['notifies summed across iterations'],
  'they change only how pre-rounds count, and break no check in one iteration': [
    'a signer counted twice',
    'equivocator supports only its first set',
  ],
}).flat();

async function search(name) {
  const machines = REPLACEMENTS[name];
  const run = machines ? explore : (await simulatorWith(name)).explore;
  const began = cpuSeconds();
  for (const bounds of LADDER) {
    const { counterexample: found } = await run({
      ...bounds,
      machines,
      protocol: protocolFor(name),
      first: true,
    });
    const seconds = (cpuSeconds() - began).toFixed(1);
    if (found)
      return `${found.check} in ${found.steps.length} steps, at ${JSON.stringify(bounds)}, after ${seconds} s`;
  }
}

const parts = process.argv.slice(2);
const names = Object.keys(MUTANTS).filter((name) =>
  parts.length === 0 ? !BEYOND.includes(name) : parts.some((part) => name.includes(part)),
);
let survivors = 0;
for (const name of names) {
  const found = await search(name);
  if (!found) survivors++;
  console.log(found ? `caught    ${name}: ${found}` : `SURVIVED  ${name}`);
}
console.log(`mutants: ${names.length - survivors} passed, ${survivors} failed`);
process.exit(survivors === 0 && names.length > 0 ? 0 : 1);
