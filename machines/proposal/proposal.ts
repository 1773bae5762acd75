import { and, assign, not, setup } from 'xstate';
import type { Hex } from '../../src/bytes.ts';
import type { PeerId } from '../../src/ports.ts';
import type { Stage } from '../../src/proposal/check.ts';
import { effect, question, task } from '../placeholders.ts';
import { fetcherMachine } from './fetcher.ts';

export interface ProcessorInput {
  id: Hex;
  proposer: Hex;
  /** The peer that it came from, which is asked for its txs first. */
  from: PeerId | undefined;
  /** A node that does not vote in this layer needs no verdict. */
  isFullNode: boolean;
}

type Args = { context: ProcessorInput };

const failsIf = (stage: Stage) =>
  ({
    guard: { type: 'breaks', params: ({ context }: Args) => ({ id: context.id, stage }) },
    target: '#proposal.failed',
  }) as const;

const ofProposal = <Name extends string>(type: Name) => ({
  type,
  params: ({ context }: Args): Hex => context.id,
});

/** One of a proposal's parts. */
export interface PartRef {
  id: Hex;
  place: number;
}

const ofPart = <Name extends string>(type: Name) => ({
  type,
  params: ({ context }: { context: PartRef }): PartRef => ({ id: context.id, place: context.place }),
});

const judged = (isAccepted: boolean) =>
  [{ type: 'report', params: ({ context }: Args) => ({ isAccepted, ...context }) }, 'tellJudged'] as const;

export const proposalMachine = setup({
  types: { input: {} as ProcessorInput, context: {} as ProcessorInput & { place: number } },
  actors: {
    fetchBodies: fetcherMachine,
    /** Resolves to whether a signature is bad. */
    findForgery: task<boolean, Hex>(),
    /** Resolves once the layer has begun here. */
    begin: task(),
  },
  guards: {
    breaks: question<{ id: Hex; stage: Stage }>(),
    holdsBodies: question<Hex>(),
    hasUncheckedTxs: question<Hex>(),
    hasPart: question<PartRef>(),
    hasObjection: question<PartRef>(),
    isWatched: question(),
    isFullNode: ({ context }) => context.isFullNode,
    isForged: (_, hasForgery: boolean) => hasForgery,
  },
  actions: {
    nextPart: assign({ place: ({ context }) => context.place + 1 }),
    endorsePart: effect<PartRef>(),
    leaveOutPart: effect<PartRef>(),
    showToModules: effect<Hex>(),
    report: effect<ProcessorInput & { isAccepted: boolean }>(),
    tellJudged: effect(),
  },
}).createMachine({
  id: 'proposal',
  description:
    "ProcessProposal. The first broken rule decides, and the verdict shapes only this node's Hare input.",
  context: ({ input }) => ({ place: 0, ...input }),
  initial: 'layout',
  states: {
    layout: {
      description:
        "It builds on our head, and its VRF proof gives the right to propose. Rules 1 to 3: one message for each of the modules' sections, and distinct tx ids within the limit.",
      always: [
        failsIf('eligibility'),
        failsIf('layout'),
        { guard: ofProposal('holdsBodies'), target: 'contents' },
        failsIf('stored'),
        { target: 'collecting' },
      ],
    },
    collecting: {
      description: 'Missing bodies mean wait, not reject. The wait ends with the layer.',
      invoke: {
        src: 'fetchBodies',
        input: ({ context: { id, from } }) => ({ subject: id, from }),
        onDone: [failsIf('size'), { target: 'contents' }],
      },
    },
    contents: {
      description:
        "Rule 4: each tx decodes. Rule 5: every message is valid by itself. Rule 6: each module finds its sections sound. Rule 7: the txs keep to the limits, and can run on the parent's state. A full node stops after rule 4, or after rule 5 for a module that watches.",
      always: [
        failsIf('decoding'),
        { guard: and(['isFullNode', not('isWatched')]), target: 'observed' },
        failsIf('basics'),
        { guard: 'isFullNode', target: 'awaitingBegin' },
        failsIf('sections'),
        failsIf('validTxs'),
        failsIf('runnable'),
        { guard: ofProposal('hasUncheckedTxs'), target: 'verifying' },
        { target: 'valid' },
      ],
    },
    verifying: {
      description: 'Rule 7: the signatures that the mempool has not checked.',
      invoke: {
        src: 'findForgery',
        input: ({ context }) => context.id,
        onDone: [
          { guard: { type: 'isForged', params: ({ event }) => event.output }, target: 'failed' },
          { target: 'valid' },
        ],
      },
    },
    valid: {
      description: "No rule rejects the proposal. What is left depends on this node's own view of the world.",
      always: [
        { guard: ofPart('hasPart'), target: 'awaitingBegin' },
        { guard: 'isWatched', target: 'awaitingBegin' },
        { target: 'accepted' },
      ],
    },
    awaitingBegin: {
      description:
        'The modules fix their views as the layer begins here, so an early proposer cannot pick the moment.',
      invoke: {
        src: 'begin',
        onDone: [
          { guard: 'isFullNode', target: 'observed', actions: ofProposal('showToModules') },
          { target: 'parts', actions: ofProposal('showToModules') },
        ],
      },
    },
    parts: {
      description: 'Rule 8: each part is judged in turn.',
      always: [{ guard: ofPart('hasPart'), target: 'part' }, { target: 'accepted' }],
    },
    part: {
      description: 'A part enters the Hare input as a value of its own, unless its module objects to it.',
      always: [
        { guard: ofPart('hasObjection'), target: 'parts', actions: [ofPart('leaveOutPart'), 'nextPart'] },
        { target: 'parts', actions: [ofPart('endorsePart'), 'nextPart'] },
      ],
    },
    failed: {
      description: 'A rule is broken.',
      always: [{ guard: 'isFullNode', target: 'observed' }, { target: 'rejected' }],
    },
    accepted: { type: 'final', description: "It enters this validator's Hare input.", entry: judged(true) },
    rejected: {
      type: 'final',
      description: 'It stays out of the input, but others may decide it.',
      entry: judged(false),
    },
    observed: {
      type: 'final',
      description: 'A full node has no input, and objects to nothing.',
      entry: judged(false),
    },
  },
});
