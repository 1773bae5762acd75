// `npx tsx test/mutants/staking.ts [part of a name] [first seed]`. Gives `sim staking` each planted bug, and no hint.
import { simulatorWith } from './bundle.ts';

const MAX_SEEDS = 60;

/** Each is the check that must catch it, a file, a piece of its text, and what takes that piece's place. */
const BUGS = {
  'evidence of two slots': [
    'honest-slashed',
    'src/chain/offence.ts',
    '!agreeUpTo(sayingAt)',
    '!agreeUpTo(layerAt + LAYER_BYTES)',
  ],
  'a lost journal signs at once': [
    'double-signature',
    'src/chain/journal.ts',
    'this.#highest !== undefined && layer >= this.#highest',
    'layer >= this.highest',
  ],
  'heartbeats of one proposal only': [
    'timely-absent',
    'modules/staking/rules/reports.ts',
    'all.flatMap((value) => value.heartbeats)',
    '(all[0]?.heartbeats.slice(0, 2) ?? [])',
  ],
  'heartbeats are not gossiped': [
    'timely-absent',
    'modules/staking/service.ts',
    'publish({ heartbeats: [heartbeat] });',
    '',
  ],
  'the heard are jailed': [
    'timely-jailed',
    'modules/staking/rules/penalties.ts',
    '!isHeard && !validator.isJailed',
    '!validator.isJailed && (validator.absentEpochs = 9)',
  ],
  'the last validator may leave': [
    'empty-set',
    'modules/staking/rules/stakes.ts',
    '!wasCandidate ||',
    'true ||',
  ],
  'a slash leaves the totals': [
    'staking',
    'modules/staking/rules/stakes.ts',
    'validator.tokens -= lost;',
    '',
  ],
};

for (const [name, [check, file, piece, replacement]] of Object.entries(BUGS)) {
  if (!name.includes(process.argv[2] ?? '')) continue;
  const { simulate } = await simulatorWith(name, (_, path, text) => {
    if (path === file && !text.includes(piece)) throw new Error(`${file} no longer has ${piece}`);
    return path === file ? text.replace(piece, replacement) : text;
  });
  let seed = Number(process.argv[3] ?? 1);
  const isCaught = async () =>
    (await simulate('staking', { seed })).violations.some((each) => each.check === check);
  while (seed <= MAX_SEEDS && !(await isCaught())) seed++;
  console.log(seed > MAX_SEEDS ? `SURVIVED  ${name}` : `caught    ${name}: ${check} at seed ${seed}`);
  if (seed > MAX_SEEDS) process.exitCode = 1;
}
