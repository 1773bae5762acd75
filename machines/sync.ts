import { and, assign, not, setup } from 'xstate';
import { type LayerRange, MAX_LAYERS_PER_REQUEST } from '../src/chain/layers.ts';
import { epochOf } from '../src/chain/params.ts';
import type { PeerId } from '../src/ports.ts';
import type { NoticeOf } from './notices.ts';
import { effect, listener, question, task } from './slots.ts';

/**
 * A request that goes unanswered may be the network's fault, so it only costs the peer some turns.
 * They are few: otherwise a peer that answers as slowly as it may would get every request.
 */
const STALL_PENALTY_TURNS = 4;

/** What a peer says its height is. It starts a download, and nothing else. */
interface Claim {
  peer: PeerId;
  height: number;
  /** How many more requests go to other peers first. */
  sitsOut: number;
}

export interface Context {
  layersPerEpoch: number;
  /** The open layer. */
  layer: number;
  /** The highest layer that is committed or downloaded. */
  held: number;
  /** One for each connected peer, the one asked last at the end. */
  claims: readonly Claim[];
  asked: PeerId | undefined;
}

export interface Range extends LayerRange {
  peer: PeerId;
}

export type Delivery =
  | { outcome: 'delivered'; height: number; last: number }
  | { outcome: 'stalled' }
  | { outcome: 'lied'; peer: PeerId; problem: string };

type Event = NoticeOf<'layer.opened' | 'layer.decided' | 'peer.connected' | 'peer.lost' | 'peer.height'>;
type Done = { context: Context; event: { output: Delivery } };

/** A certificate can be verified only once its epoch's validators are known. */
const horizon = (context: Context): number => (epochOf(context, context.layer) + 2) * context.layersPerEpoch;

/** A peer just one layer ahead is left to Hare's pull. */
const sourceOf = ({ claims, held, layer }: Context): Claim | undefined =>
  claims.filter(({ height }) => height > held && height > layer).sort((a, b) => a.sitsOut - b.sitsOut)[0];

const without = (claims: readonly Claim[], peer: PeerId | undefined): Claim[] =>
  claims.filter((claim) => claim.peer !== peer);

/** Sends the asked peer to the back of the rotation, unless it has left. */
const afterAsking = ({ claims, asked }: Context, height: number, sitsOut: number): Claim[] => [
  ...without(claims, asked),
  ...claims.filter(({ peer }) => peer === asked).map(({ peer }) => ({ peer, height, sitsOut })),
];

const delivery = <Name extends string>(type: Name) => ({
  type,
  params: ({ event }: Done): Delivery => event.output,
});

export const syncMachine = setup({
  types: {
    input: {} as Pick<Context, 'layersPerEpoch' | 'layer'>,
    context: {} as Context,
    events: {} as Event,
  },
  actors: { download: task<Delivery, Range>(), statusServer: listener(), layersServer: listener() },
  guards: {
    hasSource: ({ context }) => sourceOf(context) !== undefined,
    canVerifyMore: ({ context }) => context.held < horizon(context),
    /** The downloaded layers that wait are within their limit of bytes. */
    hasRoom: question(),
    /** Its decision is downloaded and verified, or was stored before a rollback. */
    holdsOpenLayer: question(),
    holdsNextLayer: question(),
    hasLied: (_, { outcome }: Delivery) => outcome === 'lied',
    isTallied: ({ event }) => event.type === 'layer.decided' && event.isTallied,
  },
  actions: {
    advance: assign(({ context }, layer: number) => ({ layer, held: Math.max(context.held, layer - 1) })),
    notePeer: assign({
      claims: ({ context: { claims } }, peer: PeerId) =>
        claims.some((claim) => claim.peer === peer) ? claims : [...claims, { peer, height: 0, sitsOut: 0 }],
    }),
    noteClaim: assign({
      claims: ({ context: { claims } }, { peer, height }: { peer: PeerId; height: number }) =>
        claims.map((claim) => (claim.peer === peer ? { ...claim, height } : claim)),
    }),
    forgetPeer: assign({ claims: ({ context }, peer: PeerId | undefined) => without(context.claims, peer) }),
    chooseSource: assign({ asked: ({ context }) => sourceOf(context)?.peer }),
    countTurn: assign({
      claims: ({ context }) =>
        context.claims.map((claim) => ({ ...claim, sitsOut: Math.max(0, claim.sitsOut - 1) })),
    }),
    noteDelivery: assign(({ context }, result: Delivery) =>
      result.outcome === 'delivered'
        ? { held: Math.max(context.held, result.last), claims: afterAsking(context, result.height, 0) }
        : { claims: afterAsking(context, 0, STALL_PENALTY_TURNS) },
    ),
    dropPeer: effect<Delivery>(),
    /** Trades statuses, which may end in a claim or in dropping a peer of another chain. */
    greet: effect<PeerId>(),
    /** Hands the layer's certificate to Hare, and its data to the assembler. */
    deliver: effect<number>(),
    discardBelow: effect<number>(),
    announce: effect<NoticeOf<'node.behind' | 'node.caughtUp'>>(),
  },
}).createMachine({
  id: 'sync',
  description: 'Fetches decided layers from peers that are ahead, and feeds them to the node one by one.',
  context: ({ input }) => ({ ...input, held: input.layer - 1, claims: [], asked: undefined }),
  invoke: [{ src: 'statusServer' }, { src: 'layersServer' }],
  on: {
    'peer.connected': {
      actions: [
        { type: 'notePeer', params: ({ event }) => event.peer },
        { type: 'greet', params: ({ event }) => event.peer },
      ],
    },
    'peer.height': { actions: { type: 'noteClaim', params: ({ event }) => event } },
    'peer.lost': { actions: { type: 'forgetPeer', params: ({ event }) => event.peer } },
  },
  type: 'parallel',
  states: {
    download: {
      description: 'Runs ahead of execution.',
      initial: 'idle',
      states: {
        idle: {
          description: 'No peer claims more, or enough is waiting.',
          always: {
            guard: and(['hasSource', 'canVerifyMore', 'hasRoom']),
            target: 'fetching',
            actions: ['chooseSource', 'countTurn'],
          },
        },
        fetching: {
          description: "Asks the next peer in rotation for a range, and verifies each layer's certificate.",
          invoke: {
            src: 'download',
            input: ({ context }) => ({
              peer: context.asked ?? '',
              from: context.held + 1,
              count: Math.min(MAX_LAYERS_PER_REQUEST, horizon(context) - context.held),
            }),
            onDone: [
              {
                guard: delivery('hasLied'),
                target: 'idle',
                actions: [
                  delivery('dropPeer'),
                  { type: 'forgetPeer', params: ({ context }) => context.asked },
                ],
              },
              { target: 'idle', actions: delivery('noteDelivery') },
            ],
          },
        },
      },
    },
    feed: {
      description: 'A synced layer takes the same way through the assembler and the executor as any other.',
      on: {
        'layer.opened': {
          target: '.wanting',
          actions: [
            { type: 'advance', params: ({ event }) => event.opened.layer },
            { type: 'discardBelow', params: ({ event }) => event.opened.layer },
          ],
        },
      },
      initial: 'wanting',
      states: {
        wanting: {
          description: "The open layer's decision is not held.",
          always: {
            guard: 'holdsOpenLayer',
            target: 'fed',
            actions: { type: 'deliver', params: ({ context }) => context.layer },
          },
        },
        fed: { description: 'The open layer is decided.' },
      },
    },
    standing: {
      description: "Only verified certificates count: a peer's claim never silences a node.",
      initial: 'level',
      states: {
        level: {
          description: 'Fewer than two verified layers wait.',
          always: { guard: 'holdsNextLayer', target: 'behind' },
        },
        behind: {
          description: 'Lasts until no peer has more, or this node sees a layer decided live.',
          entry: { type: 'announce', params: { type: 'node.behind' } },
          exit: { type: 'announce', params: { type: 'node.caughtUp' } },
          always: {
            guard: and([not('holdsOpenLayer'), not('holdsNextLayer'), not('hasSource')]),
            target: 'level',
          },
          on: { 'layer.decided': { guard: 'isTallied', target: 'level' } },
        },
      },
    },
  },
});
