// Each mutant removes one rule of Hare. run.ts expects a test to fail. A decision is removed by replacing a guard
// (replacements.ts) or changing a transition; arithmetic, encoding and storage by patching the source as it is loaded.
import { DEFENCES } from './defences.ts';
import { MARKET_RULES } from './market.ts';
import { REPLACEMENTS } from './replacements.ts';

const [COMMITTEE, INBOX, DERIVE] = ['committee', 'inbox', 'derive'].map((name) => `src/hare/${name}.ts`);
const MACHINE = 'machines/hare/hare.ts';

/** Makes a replacement the default of every node's `machines` option, so that any test or search can run it. */
const asDefault = (name) => [
  [
    'actors/node/node.ts',
    'import { withVariants',
    "import { REPLACEMENTS } from '../../test/mutants/replacements.ts';\nimport { withVariants",
  ],
  [
    'actors/node/node.ts',
    'const { machines } =',
    `const { machines = REPLACEMENTS[${JSON.stringify(name)}] } =`,
  ],
];

/** By name, `[file, text, replacement]` for each patch. The text must stand in the file exactly once. */
export const MUTANTS: Record<string, [string, string, string][]> = {
  ...Object.fromEntries(Object.keys(REPLACEMENTS).map((name) => [name, asDefault(name)])),
  // Transitions
  'notify after leaving the iteration': [
    [
      MACHINE,
      "initial: 'reporting',",
      `initial: 'reporting', on: { 'tally.changed': [{
        guard: ({ event }) => event.tally.certificates.length > 0,
        actions: ['count', { type: 'sign', params: ({ event: { tally: { certificates: [certificate] } } }) => (
          { type: 'notify', iteration: certificate.iteration, lock: 0, setId: certificate.set.id, certificate }
        ) }],
      }] },`,
    ],
  ],
  'notify before the timer': [
    [MACHINE, "[SUPERMAJORITY, 'holdsCertificate', hasNotSigned", "['holdsCertificate', hasNotSigned"],
  ],
  // Arithmetic and encoding
  'quorum of half': [[COMMITTEE, '3n * weight > 2n * totalWeight', '2n * weight >= totalWeight']],
  'heads for weight': [
    [COMMITTEE, 'weight += this.at(signer).weight', 'weight += 1n'],
    [COMMITTEE, 'sum + v.weight', 'sum + 1n'],
  ],
  'a signer counted twice': [[COMMITTEE, 'of new Set(signers)', 'of signers']],
  'type not signed': [['src/hare/message.ts', 'MESSAGE_TYPES.indexOf(header.type)', '0']],
  'notifies summed across iterations': [
    [
      INBOX,
      'this.#messages(type, iteration).filter(',
      'this.slots.all().filter((m) => m.type === type).filter(',
    ],
  ],
  'quorum support for proposals': [
    [DERIVE, 'isWitnessed(thresholds, support)', 'isQuorum(thresholds, support)'],
  ],
  'any support suffices': [[DERIVE, 'isWitnessed(thresholds, support)', 'support > 0n']],
  'equivocator supports only its first set': [[INBOX, 'second ? undefined : first.set', 'first.set']],
  // Storage and transport
  'no journal': [['src/chain/journal.ts', 'writes.push([this.#keyOf(at, slot), value]);', '']],
  'lock not restored from the journal': [
    ['actors/hare/broker.ts', '[...own, ...waiting]', '[...own.filter((m) => !m.certificate), ...waiting]'],
  ],
  'no pull': [['actors/hare/hare.ts', 'haltOnFailure(env, pull.ask(layer, peer))', '{}']],
};

/** Throws if a patch no longer fits, so that a mutant cannot lapse unseen. */
export function mutate(name: string, file: string, source: string): string {
  return (MUTANTS[name] ?? DEFENCES[name] ?? MARKET_RULES[name])
    .filter(([path]) => path === file)
    .reduce((text, [, before, after]) => {
      const parts = text.split(before);
      if (parts.length !== 2) throw new Error(`"${name}": ${file} has "${before}" ${parts.length - 1} times`);
      return parts.join(after);
    }, source);
}
