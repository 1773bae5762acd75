import { and, assign, not, setup } from 'xstate';
import type { Params } from '../../src/chain/params.ts';
import { isQuorum } from '../../src/hare/committee.ts';
import type { EventOf } from '../events.ts';
import { LIVE_ORIGINAL } from '../node/halts.ts';
import { effect, question } from '../placeholders.ts';

/** After signs of an old journal. A live original may miss a layer or two, above all if the copy has its peer id. */
const WARY_LAYERS = 5;

type Input = Pick<Params, 'mode' | 'wakeupDeltaMs' | 'pullIntervalMs'>;

export interface Context extends Input {
  peers: number;
  /** This node counted the notifies of the layer that is being committed. */
  isTallied: boolean;
  /** How many live layers must still pass without this key. */
  layersLeft: number;
}

type Event = EventOf<
  'layer.opened' | 'layer.due' | 'layer.decided' | 'layer.committed' | 'peer.connected' | 'peer.lost'
>;

export const doppelgangerMachine = setup({
  types: { input: {} as Input, context: {} as Context, events: {} as Event },
  guards: {
    /** The node started before genesis time, when nothing can have been signed. */
    isFounding: question(),
    isQuorumAlone: ({ context: { mode }, event }) =>
      event.type === 'layer.opened' &&
      isQuorum({ mode, totalWeight: event.opened.totalWeight }, event.opened.ownWeight),
    hasPeers: ({ context }) => context.peers > 0,
    /** The committed layer holds a proposal or a vote of this node's key, and the journal, which covers it, holds none. */
    isSignedElsewhere: question(),
    /** Its block is stamped later than the node's start. */
    isAfterStart: question(),
    /** The same, by more than clocks may differ. */
    isWellAfterStart: question(),
    wasTallied: ({ context }) => context.isTallied,
    hasHeardEnough: ({ context }) => context.layersLeft === 0,
  },
  actions: {
    notePeers: assign({ peers: (_, peers: number) => peers }),
    noteDecision: assign({ isTallied: (_, isTallied: boolean) => isTallied }),
    countLayer: assign({ layersLeft: ({ context }) => context.layersLeft - 1 }),
    growWary: assign({ layersLeft: WARY_LAYERS }),
    /** Asks the next peer what it holds of the layer. The broker halts on a message of this key that is new to it. */
    pull: effect(),
    announce: effect<EventOf<'node.cleared' | 'node.halt'>>(),
  },
  delays: {
    pullInterval: ({ context }) => context.pullIntervalMs,
    // A live validator has voted by the wakeup, and two pulls would have shown it.
    silence: ({ context }) => context.wakeupDeltaMs + 2 * context.pullIntervalMs,
  },
}).createMachine({
  id: 'lookout',
  description: 'Keeps a node that starts from signing until it has listened for another that holds its key.',
  context: ({ input }) => ({ ...input, peers: 0, isTallied: false, layersLeft: 1 }),
  initial: 'listening',
  states: {
    listening: {
      description: 'The node follows the chain, but begins no layer.',
      always: { guard: 'hasHeardEnough', target: 'cleared' },
      on: {
        'peer.*': { actions: { type: 'notePeers', params: ({ event }) => event.peers } },
        'layer.opened': [
          { guard: 'isFounding', target: 'cleared' },
          { guard: 'isQuorumAlone', target: 'cleared' },
        ],
        'layer.decided': {
          target: '.between',
          actions: { type: 'noteDecision', params: ({ event }) => event.isTallied },
        },
        'layer.committed': [
          {
            guard: and(['isSignedElsewhere', 'isWellAfterStart']),
            actions: { type: 'announce', params: { type: 'node.halt', cause: LIVE_ORIGINAL } },
          },
          // This may as well be a restored backup, whose original is gone.
          { guard: 'isSignedElsewhere', actions: 'growWary' },
          { guard: 'wasTallied', actions: 'countLayer' },
          { guard: 'isAfterStart', actions: 'countLayer' },
        ],
      },
      initial: 'between',
      states: {
        between: { description: 'The open layer is not due yet.', on: { 'layer.due': 'alone' } },
        alone: {
          description: 'Silence means nothing without a peer.',
          always: { guard: 'hasPeers', target: 'asking' },
        },
        asking: {
          description: 'If the layer stays undecided and shows nothing of this key, the others are waiting.',
          always: { guard: not('hasPeers'), target: 'alone' },
          after: { silence: '#lookout.cleared' },
          initial: 'pulling',
          states: {
            pulling: {
              description: 'One peer after another is asked.',
              entry: 'pull',
              after: { pullInterval: { target: 'pulling', reenter: true } },
            },
          },
        },
      },
    },
    cleared: {
      description: 'The node takes part. From here on, whichever copy first hears the other stops.',
      entry: { type: 'announce', params: { type: 'node.cleared' } },
    },
  },
});
