import { expect, test } from 'vitest';
import { proposalsMachine } from '../../machines/proposal/proposals.ts';
import { after, checkMachine, done } from './harness.ts';

/** Neither of the first two is witnessed alone: that takes over a third. */
const WEIGHTS = { a: 1n, b: 2n, c: 3n };

const FAULTS = {
  hasUnknownSigner: ['reject', 'unknown_signer'],
  isRedundant: ['ignore', 'duplicate'],
  isOfFormerProtocol: ['ignore', 'former_protocol'],
  hasBadSignature: ['reject', 'bad_signature'],
  isOwnButNotJournaled: ['ignore', 'second_copy'],
};
const NAMES = Object.keys(FAULTS);

const reply = () => {};
const opened = (layer, ownWeight) => ({
  type: 'layer.opened',
  opened: { layer, parent: `p${layer}`, totalWeight: 6n, ownWeight },
});
/** It has every fault from the given one on, so the verdict shows which is looked for first. */
const received = (layer, firstFault, isStraggler = false) => ({
  type: 'proposal.received',
  proposal: { layer, faults: NAMES.slice(firstFault), isStraggler },
  from: 'peer',
  reply,
});
const weightOf = (proposers) => [...new Set(proposers)].reduce((sum, name) => sum + WEIGHTS[name], 0n);

const OUTLOOK = { awaited: ['b'], sampledMs: 75 };

const steps = ({ layer, held, hasBegun, wait }) => [
  ...(hasBegun && layer === 5 && !wait ? [{ type: 'outlook.known', outlook: OUTLOOK }] : []),
  after('sampledProposers'),
  opened(5, 1n),
  opened(6, 0n),
  { type: 'layer.begun' },
  done('builder'),
  ...(held.length > 0 ? [] : [{ type: 'proposal.malformed', reply }]),
  ...(held.length > 0
    ? []
    : [-1, 0, 1, 2].flatMap((ahead) => [0, 1, 2, 3, 4, 5].map((n) => received(layer + ahead, n)))),
  ...(held.length > 0 ? [] : [2, 3, 5].map((n) => received(layer - 1, n, true))),
  ...Object.entries(WEIGHTS)
    .filter(([proposer]) => held.length < (layer === 5 ? 3 : 1) && proposer >= (held.at(-1) ?? ''))
    .map(([proposer, weight]) => ({
      type: 'proposal.held',
      id: `${proposer}${held.length}`,
      proposer,
      weight,
      from: 'peer',
    })),
  ...held.map((proposer) => ({ type: 'proposal.judged', proposer })),
];

function onGossip({ layer }, { proposal }, does) {
  const [fault] = proposal?.faults ?? [];
  const rule = (verdict, reason) => does('reply', { verdict, reason });
  if (!proposal) return rule('reject', 'malformed');
  if (proposal.isStraggler && fault) return rule(...FAULTS[fault]);
  if (proposal.isStraggler) {
    does('timeStraggler', proposal);
    return rule('ignore', 'late');
  }
  if (![layer, layer + 1].includes(proposal.layer)) return rule('ignore', 'untimely');
  if (!fault) does('hold', { proposal, from: 'peer' });
  rule(...(FAULTS[fault] ?? ['accept', 'held']));
  if (fault === 'isOwnButNotJournaled') does('announce', { type: 'node.halt' });
}

function next(model, step, does) {
  const [wasWitnessed, wasComplete] = [weightOf(model.held) > 2n, weightOf(model.judged) === 6n];
  if (step.reply) return onGossip(model, step, does);
  if (step.opened) {
    const { layer, ownWeight } = step.opened;
    Object.assign(model, {
      layer,
      isFullNode: ownWeight === 0n,
      hasBegun: false,
      isBuilt: false,
      wait: undefined,
      held: [],
      judged: [],
    });
    return does('openLayer', layer);
  }
  if (model.layer < 0) return;
  if (step.type === 'layer.begun' && !model.hasBegun) {
    model.hasBegun = true;
    does('startTiming', model.layer);
    does('releaseProcessors');
    does('drawOutlook', model.layer);
    does('builder', { layer: model.layer, parent: `p${model.layer}` });
  } else if (step.name === 'builder') {
    model.isBuilt = true;
    does('holdOwn');
  } else if (step.type === 'proposal.held') model.held.push(step.proposer);
  else if (step.type === 'proposal.judged')
    model.judged = [...new Set([...model.judged, step.proposer])].sort();
  if (!wasWitnessed && weightOf(model.held) > 2n) does('announce', { type: 'proposals.witnessed' });
  if (!wasComplete && weightOf(model.judged) === 6n) does('announce', { type: 'proposals.judged' });
  if (step.outlook) model.wait = 'sampling';
  if (step.name === 'sampledProposers') model.wait = 'judging';
  const isMissing = (proposer) => !model.judged.includes(proposer);
  if (model.wait === 'judging' && ![...model.held, 'b'].some(isMissing) && weightOf(model.judged) < 6n) {
    model.wait = 'over';
    does('announce', { type: 'proposals.judged' });
  }
  if (step.type === 'proposal.held')
    does('processor', { id: step.id, from: 'peer', isFullNode: model.isFullNode });
}

test('proposals: gossip judges the envelope, and each proposer counts once in its layer', () => {
  checkMachine({
    machine: proposalsMachine,
    input: { mode: 'supermajority' },
    steps,
    guards: {
      ...Object.fromEntries(NAMES.map((name) => [name, ({ params }) => params.faults.includes(name)])),
      isFormerStraggler: ({ params }) => params.isStraggler && params.faults.includes('isOfFormerProtocol'),
      isForgedStraggler: ({ params }) => params.isStraggler && params.faults.includes('hasBadSignature'),
      isStraggler: ({ params }) => params.isStraggler,
    },
    model: { layer: -1, held: [], judged: [] },
    start(_, does) {
      does('gossip');
      does('fetchServer');
    },
    next,
    context: () => undefined,
    check({ held, hasBegun, isBuilt, wait }, { snapshot, timers }) {
      expect(timers).toEqual(wait === 'sampling' ? { sampledProposers: 75 } : {});
      const running = (src) =>
        Object.values(snapshot.children).filter(
          (child) => child?.src === src && child.getSnapshot().status === 'active',
        ).length;
      expect([running('processor'), running('builder')]).toEqual([held.length, hasBegun && !isBuilt ? 1 : 0]);
    },
  });
});
