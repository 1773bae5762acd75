import { type DoneActorEvent, setup } from 'xstate';
import type { Position } from '../../src/chain/journal.ts';
import type { ProposalFields } from '../../src/proposal/proposal.ts';
import { effect, question, task } from '../placeholders.ts';

export const builderMachine = setup({
  types: { input: {} as Position, context: {} as Position },
  actors: { prepare: task<ProposalFields, Position>(), journal: task<void, ProposalFields>() },
  guards: {
    isJournaled: question(),
    /** The journal is missing, or is of a later layer. */
    mustNotSign: question(),
    isEligible: question(),
  },
  actions: { publish: effect() },
}).createMachine({
  id: 'builder',
  description: "Makes this node's one proposal of a layer.",
  context: ({ input }) => input,
  initial: 'drawing',
  states: {
    drawing: {
      description: 'The VRF says whether this node proposes. After a restart, it repeats what it signed.',
      always: [
        { guard: 'isJournaled', target: 'published' },
        { guard: 'mustNotSign', target: 'silent' },
        { guard: 'isEligible', target: 'preparing' },
        { target: 'silent' },
      ],
    },
    preparing: {
      description: 'The mempool selects txs, and the modules fill their sections.',
      invoke: { src: 'prepare', input: ({ context }) => context, onDone: 'journaling' },
    },
    journaling: {
      description: 'The proposal reaches the disk before any peer, so a restart cannot contradict it.',
      invoke: {
        src: 'journal',
        input: ({ event }) => (event as DoneActorEvent<ProposalFields>).output,
        onDone: 'published',
      },
    },
    published: { type: 'final', description: 'It is gossiped, and judged like any other.', entry: 'publish' },
    silent: { type: 'final', description: 'This node has no proposal in this layer.' },
  },
});
