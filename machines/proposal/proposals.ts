import { and, assign, enqueueActions, not, setup } from 'xstate';
import type { Hex } from '../../src/bytes.ts';
import type { HareMode } from '../../src/chain/params.ts';
import { isWitnessed } from '../../src/hare/committee.ts';
import type { PeerId, Ruling } from '../../src/ports.ts';
import type { Outlook } from '../../src/proposal/delays.ts';
import type { SignedProposal } from '../../src/proposal/proposal.ts';
import { type Asking, type EventOf, type OpenLayer, reply, SECOND_COPY } from '../events.ts';
import { effect, listener, question } from '../placeholders.ts';
import { builderMachine } from './builder.ts';
import { proposalMachine } from './proposal.ts';

/** The proposers heard from, with their weights. */
type Heard = Readonly<Record<Hex, bigint>>;

export interface Context extends Pick<OpenLayer, 'layer' | 'parent' | 'totalWeight' | 'ownWeight'> {
  mode: HareMode;
  held: Heard;
  judged: Heard;
  /** It is drawn up as the layer begins, on the fast path only. */
  outlook: Outlook | undefined;
  /** Actor ids: at most two for each validator. */
  processors: readonly string[];
}

/** One of the open layer: gossiped, this node's own, or kept from the layer before. */
type Held = { type: 'proposal.held'; id: Hex; proposer: Hex; weight: bigint; from: PeerId | undefined };

export type ProposalsEvent =
  | EventOf<'layer.opened' | 'layer.begun'>
  | ({ type: 'proposal.malformed' } & Asking)
  | ({ type: 'proposal.received'; proposal: SignedProposal; from: PeerId } & Asking)
  | Held
  | { type: 'outlook.known'; outlook: Outlook }
  | { type: 'proposal.judged'; proposer: Hex };

/** By place, not by the proposal's id: XState keeps every event type that it sees, and a child's id is part of one. */
const processorId = (place: number): string => `proposal:${place}`;
const weightOf = (heard: Heard): bigint => Object.values(heard).reduce((sum, weight) => sum + weight, 0n);

const on = <Name extends string>(type: Name) => ({
  type,
  params: ({ event }: { event: { proposal: SignedProposal } }): SignedProposal => event.proposal,
});

type Processor = { src: 'processor'; logic: typeof proposalMachine; id: string | undefined };

export const proposalsMachine = setup({
  types: { input: {} as { mode: HareMode }, context: {} as Context, events: {} as ProposalsEvent },
  actors: {
    gossip: listener(),
    fetchServer: listener(),
    builder: builderMachine,
    processor: proposalMachine,
  },
  guards: {
    isUntimely: ({ context }, { layer }: SignedProposal) =>
      layer !== context.layer && layer !== context.layer + 1,
    /** It is a validator's first of a layer that has lately ended. */
    isStraggler: question<SignedProposal>(),
    /** A straggler is signed under the protocol before its layer's. */
    isFormerStraggler: question<SignedProposal>(),
    isForgedStraggler: question<SignedProposal>(),
    hasUnknownSigner: question<SignedProposal>(),
    /** It is held, or its proposer has two. */
    isRedundant: question<SignedProposal>(),
    /** It is of a protocol's first layer, and is signed under the protocol before. */
    isOfFormerProtocol: question<SignedProposal>(),
    hasBadSignature: question<SignedProposal>(),
    isOwnButNotJournaled: question<SignedProposal>(),
    isWitnessed: ({ context }) => isWitnessed(context, weightOf(context.held)),
    areAllJudged: ({ context }) => weightOf(context.judged) === context.totalWeight,
    /** One proposal at least is judged, as is every one that is held or sure to come. */
    areExpectedJudged: ({ context: { held, judged, outlook } }) =>
      weightOf(judged) > 0n &&
      [...Object.keys(held), ...(outlook?.awaited ?? [])].every((key) => key in judged),
  },
  delays: { sampledProposers: ({ context }) => context.outlook?.sampledMs ?? 0 },
  actions: {
    reply: ({ event }, ruling: Ruling) => {
      if ('reply' in event) event.reply(ruling);
    },
    forget: assign((_, { layer, parent, totalWeight, ownWeight }: OpenLayer) => ({
      layer,
      parent,
      totalWeight,
      ownWeight,
      held: {},
      judged: {},
      outlook: undefined,
      processors: [],
    })),
    keepOutlook: assign({ outlook: (_, outlook: Outlook) => outlook }),
    countHeld: assign(({ context }, { proposer, weight }: Held) => ({
      held: { ...context.held, [proposer]: weight },
      processors: [...context.processors, processorId(context.processors.length)],
    })),
    spawnProcessor: enqueueActions<
      Context,
      ProposalsEvent,
      Held,
      ProposalsEvent,
      Processor,
      never,
      never,
      never,
      never
    >(({ context, enqueue }, { id, proposer, from }) => {
      const input = { id, proposer, from, isFullNode: context.ownWeight === 0n };
      enqueue.spawnChild('processor', { id: processorId(context.processors.length - 1), input });
    }),
    stopProcessors: enqueueActions<
      Context,
      ProposalsEvent,
      undefined,
      ProposalsEvent,
      never,
      never,
      never,
      never,
      never
    >(({ context, enqueue }) => {
      for (const id of context.processors) enqueue.stopChild(id);
    }),
    countJudged: assign({
      judged: ({ context }, proposer: Hex) => ({
        ...context.judged,
        [proposer]: context.held[proposer] ?? 0n,
      }),
    }),
    /** Loads the journal's data, and holds the proposals that waited for this layer. */
    openLayer: effect<number>(),
    /** One of the next layer waits. */
    hold: effect<{ proposal: SignedProposal; from: PeerId }>(),
    /** The delays of proposals count from here. */
    startTiming: effect<number>(),
    /** Sends `outlook.known`, if the layer has the fast path and the delays give an outlook. */
    drawOutlook: effect<number>(),
    /** The processors that wait for the layer to begin go on. */
    releaseProcessors: effect(),
    timeStraggler: effect<SignedProposal>(),
    /** If the builder made one. */
    holdOwn: effect(),
    announce: effect<EventOf<'proposals.witnessed' | 'proposals.judged' | 'node.halt'>>(),
  },
}).createMachine({
  id: 'proposals',
  description:
    "Gossips the open layer's proposals, and runs a processor for each until the layer is committed.",
  context: ({ input }) => ({
    mode: input.mode,
    layer: -1,
    parent: '',
    totalWeight: 0n,
    ownWeight: 0n,
    held: {},
    judged: {},
    outlook: undefined,
    processors: [],
  }),
  invoke: [{ src: 'gossip' }, { src: 'fetchServer' }],
  on: {
    'layer.opened': {
      target: '.open',
      actions: [
        'stopProcessors',
        { type: 'forget', params: ({ event }) => event.opened },
        { type: 'openLayer', params: ({ event }) => event.opened.layer },
      ],
    },
    'proposal.malformed': { actions: reply('reject', 'malformed') },
    // Gossip judges the envelope only: honest nodes may differ on what is inside.
    'proposal.received': [
      {
        guard: on('isFormerStraggler'),
        actions: reply('ignore', 'former_protocol'),
      },
      { guard: on('isForgedStraggler'), actions: reply('reject', 'bad_signature') },
      { guard: on('isStraggler'), actions: [on('timeStraggler'), reply('ignore', 'late')] },
      { guard: on('isUntimely'), actions: reply('ignore', 'untimely') },
      { guard: on('hasUnknownSigner'), actions: reply('reject', 'unknown_signer') },
      { guard: on('isRedundant'), actions: reply('ignore', 'duplicate') },
      { guard: on('isOfFormerProtocol'), actions: reply('ignore', 'former_protocol') },
      { guard: on('hasBadSignature'), actions: reply('reject', 'bad_signature') },
      {
        guard: on('isOwnButNotJournaled'),
        actions: [
          reply('ignore', 'second_copy'),
          { type: 'announce', params: { type: 'node.halt', cause: SECOND_COPY } },
        ],
      },
      { actions: [{ type: 'hold', params: ({ event }) => event }, reply('accept', 'held')] },
    ],
  },
  initial: 'starting',
  states: {
    starting: { description: 'No layer is open yet.' },
    open: {
      description: 'A layer is open.',
      type: 'parallel',
      on: {
        'proposal.held': {
          actions: [
            { type: 'countHeld', params: ({ event }) => event },
            { type: 'spawnProcessor', params: ({ event }) => event },
          ],
        },
        'proposal.judged': { actions: { type: 'countJudged', params: ({ event }) => event.proposer } },
      },
      states: {
        ours: {
          description: "This node's proposal.",
          initial: 'early',
          states: {
            early: { description: 'The layer has not begun.', on: { 'layer.begun': 'building' } },
            building: {
              description: 'The builder has its turn.',
              entry: [
                { type: 'startTiming', params: ({ context }) => context.layer },
                'releaseProcessors',
                { type: 'drawOutlook', params: ({ context }) => context.layer },
              ],
              invoke: {
                id: 'builder',
                src: 'builder',
                input: ({ context: { layer, parent } }) => ({ layer, parent }),
                onDone: { actions: 'holdOwn' },
              },
            },
          },
        },
        all: {
          description: "Everyone's proposals.",
          initial: 'few',
          states: {
            few: {
              description: 'Faulty validators alone could have sent those held.',
              always: { guard: 'isWitnessed', target: 'witnessed' },
            },
            witnessed: {
              description:
                'Someone honest has begun the layer, so this node begins it too, whatever its clock says.',
              entry: { type: 'announce', params: { type: 'proposals.witnessed' } },
              always: { guard: 'areAllJudged', target: 'complete' },
            },
            complete: {
              description: "Every validator's proposal is judged: Hare need not wait for more.",
              entry: { type: 'announce', params: { type: 'proposals.judged' } },
            },
          },
        },
        expected: {
          description:
            'On the fast path, Hare does not wait for absent validators, nor long for sampled ones.',
          initial: 'unknown',
          states: {
            unknown: {
              description:
                'The layer has not begun, or too little is known of the proposers to shorten the wait.',
              on: {
                'outlook.known': {
                  target: 'sampling',
                  actions: { type: 'keepOutlook', params: ({ event }) => event.outlook },
                },
              },
            },
            sampling: {
              description:
                'Nobody can name the sampled proposers, so they get longer than the slowest validator last needed.',
              after: { sampledProposers: 'judging' },
            },
            judging: {
              description: 'Those who always propose are awaited, and so is every proposal that is held.',
              always: { guard: and(['areExpectedJudged', not('areAllJudged')]), target: 'judged' },
            },
            judged: {
              description: 'No more proposals are expected.',
              entry: { type: 'announce', params: { type: 'proposals.judged' } },
            },
          },
        },
      },
    },
  },
});
