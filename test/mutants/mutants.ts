// Each mutant removes one rule of Hare by patching the source as it is loaded. run.ts expects a test to fail.
const [COMMITTEE, VALIDITY, INBOX, CODEC, DERIVE] = ['committee', 'validity', 'inbox', 'codec', 'derive'].map(
  (name) => `src/hare/${name}.ts`,
);
const MACHINE = 'machines/hare.ts';

/** By name, `[file, text, replacement]` for each patch. The text must stand in the file exactly once. */
export const MUTANTS: Record<string, [string, string, string][]> = {
  // Agreement, supermajority
  'quorum of half': [[COMMITTEE, '3n * weight > 2n * totalWeight', '2n * weight >= totalWeight']],
  'heads for weight': [
    [COMMITTEE, 'weight += this.at(signer).weight', 'weight += 1n'],
    [COMMITTEE, 'sum + v.weight', 'sum + 1n'],
  ],
  'a signer counted twice': [[COMMITTEE, 'of new Set(signers)', 'of signers']],
  'type not signed': [['src/hare/message.ts', 'MESSAGE_TYPES.indexOf(header.type)', '0']],
  'A despite a lock': [[VALIDITY, ' || highestLock > 0', '']],
  'B below the highest lock': [[VALIDITY, 'certificate.iteration + 1 >= highestLock', 'true']],
  "B's certificate unchecked": [
    [VALIDITY, 'if (certificate && !', "if (certificate && message.type !== 'propose' && !"],
  ],
  'statuses of another iteration': [[CODEC, 'm.statuses?.iteration === m.iteration', '!!m.statuses']],
  'lock not reported': [['src/hare/compose.ts', 'inbox.highestCertificateBelow(iteration)', 'undefined']],
  'two commits in an iteration': [['actors/hare.ts', 'journal.get(inbox.at, slot) ?', 'false ?']],
  'notify after leaving the iteration': [
    [
      MACHINE,
      "entry: sign('status'),",
      `entry: sign('status'), on: { 'tally.changed': { actions: [
        'count', { type: 'sign', params: ({ context }) => ({ type: 'notify', iteration: context.iteration - 1 }) },
      ] } },`,
    ],
  ],
  'notifies summed across iterations': [
    [
      INBOX,
      'this.#messages(type, iteration).filter(',
      'this.slots.all().filter((m) => m.type === type).filter(',
    ],
  ],
  'deciding on commits': [
    [
      INBOX,
      "this.#certify('commit', iteration, set);",
      "this.#certify('commit', iteration, set); this.#decision ??= certificate && { ...this.at, ...certificate };",
    ],
  ],
  'no journal': [['src/chain/journal.ts', 'writes.push([keyOf(at, slot), value]);', '']],
  'lock not restored from the journal': [
    ['actors/broker.ts', '[...own, ...waiting]', '[...own.filter((m) => !m.certificate), ...waiting]'],
  ],
  // Agreement, majority
  'notify despite two proposes': [[MACHINE, 'current(context).proposes.length < 2', 'true']],
  'notify before the timer': [[MACHINE, "and(['endsOnQuorum', 'holdsCertificate'])", "'holdsCertificate'"]],
  'carried certificates not kept': [
    [INBOX, 'if (certificate) this.#keepCertificate(certificate);\n    if (statuses)', 'if (statuses)'],
  ],
  // Inclusion
  'A without a quorum': [
    [VALIDITY, 'if (preRounds && !this.#isPreRoundQuorum(message, preRounds)) return false;', ''],
  ],
  'quorum support for proposals': [
    [DERIVE, 'isWitnessed(thresholds, support)', 'isQuorum(thresholds, support)'],
  ],
  'no floor': [[MACHINE, '(context.floor ?? HareSet.EMPTY).isSubSetOf(first.set)', 'true']],
  // Exclusion
  "A's set not derived": [
    [VALIDITY, 'derive(committee, weighPreRounds(committee, preRounds)).id === setId', 'true'],
  ],
  'any support suffices': [[DERIVE, 'isWitnessed(thresholds, support)', 'support > 0n']],
  // Termination
  'no pull': [['actors/hare.ts', 'haltOnFailure(env, pull.ask(layer, peer))', '{}']],
  'no jump to top': [[MACHINE, 'context.tally.top > context.iteration', 'false']],
  'status left without a quorum': [
    [MACHINE, "entry: sign('status'),", "entry: sign('status'), after: { round: '#hare.voting.proposal' },"],
  ],
  'fixed timer': [[MACHINE, '(iteration + 1) * roundDurationMs', 'roundDurationMs']],
  'lock without certificate': [
    [
      CODEC,
      'm.lock === (m.certificate ? m.certificate.iteration + 1 : 0)',
      '(!m.certificate || m.lock === m.certificate.iteration + 1)',
    ],
  ],
  "A judged on the receiver's pre-rounds": [
    [
      'actors/broker.ts',
      'import { Inbox }',
      "import { derive } from '../src/hare/derive.ts';\nimport { Inbox }",
    ],
    [
      'actors/broker.ts',
      '!shared.validity.ofMessage(message)',
      `!shared.validity.ofMessage(message) ||
        (!!message.preRounds && tally().preRounds.length > 2 && derive(opened().committee, tally().preRounds).id !== message.setId)`,
    ],
  ],
  'equivocator supports only its first set': [[INBOX, 'second ? undefined : first.set', 'first.set']],
};

/** Throws if a patch no longer fits, so that a mutant cannot lapse unseen. */
export function mutate(name: string, file: string, source: string): string {
  return MUTANTS[name]
    .filter(([path]) => path === file)
    .reduce((text, [, before, after]) => {
      const parts = text.split(before);
      if (parts.length !== 2) throw new Error(`"${name}": ${file} has "${before}" ${parts.length - 1} times`);
      return parts.join(after);
    }, source);
}
