import { and, assign, not, or, setup } from 'xstate';
import type { LayerRange } from '../../src/chain/layers.ts';
import { epochOf } from '../../src/chain/params.ts';
import type { PeerId } from '../../src/ports.ts';
import { LEAST_PATIENCE_MS } from '../../src/sync/sources.ts';
import type { EventOf } from '../events.ts';
import { effect, listener, question } from '../placeholders.ts';

const MAX_RIVALS = 128;

/** What a peer says its height is. It starts a download, and nothing else. */
export interface Claim {
  peer: PeerId;
  height: number;
  /** It has pruned the layers up to this one. */
  base: number;
  /** The last request to it went unanswered. That may be the network's fault, so it is still asked. */
  isDoubted: boolean;
  /** It has brought no layer with its data since a request went unanswered. The link may be too slow. */
  isSlow: boolean;
}

export interface Context {
  layersPerEpoch: number;
  /** The open layer. */
  layer: number;
  /** The highest layer that is committed, or downloaded with its data. */
  held: number;
  /** One for each connected peer. */
  claims: readonly Claim[];
  /** The open layer is decided, and the assembler is fetching its data. */
  awaitsData: boolean;
  /** How many peers are next asked beside the leader. */
  rivals: number;
}

/** The layers that may be asked for, and the peers that claim them. */
export interface Want extends LayerRange {
  peers: PeerId[];
}

type Forgery = { peer: PeerId; problem: string };

export type SyncEvent =
  | EventOf<'layer.opened' | 'layer.decided' | 'peer.connected' | 'peer.lost' | 'peer.height'>
  /** The layers up to `last` came with their data. */
  | { type: 'range.received'; peer: PeerId; height: number; last: number; hasData: boolean }
  | { type: 'range.missed'; peer: PeerId }
  | ({ type: 'range.forged' } & Forgery)
  /** It follows each of those three, once the peer's pace is noted. */
  | { type: 'request.ended' };

/** A certificate can be verified only once its epoch's validators are known. */
const horizon = (context: Context): number => (epochOf(context, context.layer) + 2) * context.layersPerEpoch;

/** A peer just one layer ahead is left to Hare's pull. */
const sourcesOf = ({ claims, held, layer }: Context): Claim[] =>
  claims.filter(({ height, base }) => height > held && height > layer && base <= held);

/** A range that cannot arrive would only take the link from the parts of the open layer. */
const askableOf = (context: Context): Claim[] =>
  sourcesOf(context).filter(({ isSlow }) => !(isSlow && context.awaitsData));

const wantOf = ({ context }: { context: Context }): Want => ({
  peers: askableOf(context).map(({ peer }) => peer),
  from: context.held + 1,
  count: horizon(context) - context.held,
});

export const syncMachine = setup({
  types: {
    input: {} as Pick<Context, 'layersPerEpoch' | 'layer'>,
    context: {} as Context,
    events: {} as SyncEvent,
  },
  actors: { statusServer: listener(), layersServer: listener() },
  guards: {
    hasSource: ({ context }) => askableOf(context).length > 0,
    hasAnsweringSource: ({ context }) => sourcesOf(context).some(({ isDoubted }) => !isDoubted),
    /** Some peers claim the open layer, and each of them has pruned it. */
    isStranded: ({ context: { claims, layer } }) => {
      const ahead = claims.filter(({ height }) => height >= layer);
      return ahead.length > 0 && ahead.every(({ base }) => base >= layer);
    },
    canVerifyMore: ({ context }) => context.held < horizon(context),
    /** The downloaded layers that wait are within their limit of bytes. */
    hasRoom: question(),
    /** Some of the open layer's decided data is not held. */
    lacksData: question(),
    /** Its decision is downloaded and verified, or was stored before a rollback. */
    holdsOpenLayer: question(),
    holdsNextLayer: question(),
    isTallied: ({ event }) => event.type === 'layer.decided' && event.isTallied,
  },
  actions: {
    advance: assign(({ context }, layer: number) => ({
      layer,
      held: Math.max(context.held, layer - 1),
      awaitsData: false,
    })),
    awaitData: assign({ awaitsData: true }),
    notePeer: assign({
      claims: ({ context: { claims } }, peer: PeerId) =>
        claims.some((claim) => claim.peer === peer)
          ? claims
          : [...claims, { peer, height: 0, base: 0, isDoubted: false, isSlow: false }],
    }),
    noteClaim: assign({
      claims: ({ context: { claims } }, news: Pick<Claim, 'peer'> & Partial<Claim>) =>
        claims.map((claim) => (claim.peer === news.peer ? { ...claim, ...news } : claim)),
    }),
    forgetPeer: assign({
      claims: ({ context }, gone: PeerId) => context.claims.filter(({ peer }) => peer !== gone),
    }),
    noteHeld: assign({ held: ({ context }, last: number) => Math.max(context.held, last) }),
    /** Asks the fastest peer that is not late, unless it has a request open. */
    askLeader: effect<Want>(),
    /** Asks others too: those due for a trial, or any that has delivered if the leader is late. */
    askRivals: effect<Want & Pick<Context, 'rivals'>>(),
    widen: assign({ rivals: ({ context }) => Math.min(2 * context.rivals, MAX_RIVALS) }),
    narrow: assign({ rivals: 1 }),
    dropPeer: effect<Forgery>(),
    /** Trades statuses, which may end in a claim or in dropping a peer of another chain. */
    greet: effect<PeerId>(),
    greetAll: effect(),
    warnStranded: effect<number>(),
    /** Hands the layer's certificate to Hare, and its data to the assembler. */
    deliver: effect<number>(),
    discardBelow: effect<number>(),
    announce: effect<EventOf<'node.behind' | 'node.caughtUp'>>(),
  },
  delays: {
    patience: LEAST_PATIENCE_MS,
    /** The placeholder for a time in which a layer is normally decided. */
    overdue: (): number => 0,
  },
}).createMachine({
  id: 'sync',
  description: 'Fetches decided layers from peers that are ahead, and feeds them to the node one by one.',
  context: ({ input }) => ({ ...input, held: input.layer - 1, claims: [], awaitsData: false, rivals: 1 }),
  invoke: [{ src: 'statusServer' }, { src: 'layersServer' }],
  on: {
    'peer.connected': {
      actions: [
        { type: 'notePeer', params: ({ event }) => event.peer },
        { type: 'greet', params: ({ event }) => event.peer },
      ],
    },
    'peer.height': {
      actions: { type: 'noteClaim', params: ({ event: { type, ...claim } }) => claim },
    },
    'peer.lost': { actions: { type: 'forgetPeer', params: ({ event }) => event.peer } },
    'layer.decided': { guard: 'lacksData', actions: 'awaitData' },
    'range.received': {
      actions: [
        {
          type: 'noteClaim',
          params: ({ event: { peer, height, hasData } }) => ({
            peer,
            height,
            isDoubted: false,
            ...(hasData && { isSlow: false }),
          }),
        },
        { type: 'noteHeld', params: ({ event }) => event.last },
      ],
    },
    'range.missed': {
      actions: {
        type: 'noteClaim',
        params: ({ event: { peer } }) => ({ peer, isDoubted: true, isSlow: true }),
      },
    },
    'range.forged': {
      actions: [
        { type: 'dropPeer', params: ({ event }) => event },
        { type: 'forgetPeer', params: ({ event }) => event.peer },
      ],
    },
  },
  type: 'parallel',
  states: {
    download: {
      description: 'Runs ahead of execution.',
      initial: 'idle',
      states: {
        idle: {
          description: 'No peer claims more, enough is waiting, or the open layer needs the link.',
          always: {
            guard: and(['hasSource', 'canVerifyMore', 'hasRoom']),
            target: 'fetching',
          },
        },
        fetching: {
          description:
            'Other peers are tried beside the fastest and never in its place, so none can hold it up.',
          entry: { type: 'askLeader', params: wantOf },
          on: { 'request.ended': { actions: { type: 'askLeader', params: wantOf } } },
          after: {
            patience: {
              target: 'fetching',
              reenter: true,
              actions: [
                {
                  type: 'askRivals',
                  params: ({ context }) => ({ ...wantOf({ context }), rivals: context.rivals }),
                },
                'widen',
              ],
            },
          },
          always: {
            guard: or([not('hasSource'), not('canVerifyMore'), not('hasRoom')]),
            target: 'idle',
            actions: 'narrow',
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
          description:
            "The open layer's decision is not held. If that lasts, every peer is asked for its height.",
          initial: 'hopeful',
          states: {
            hopeful: {
              description: 'A peer may yet bring it.',
              after: {
                overdue: [
                  {
                    guard: 'isStranded',
                    target: 'stranded',
                    actions: [{ type: 'warnStranded', params: ({ context }) => context.layer }, 'greetAll'],
                  },
                  { target: 'hopeful', reenter: true, actions: 'greetAll' },
                ],
              },
            },
            stranded: {
              description: 'Every peer that is ahead has pruned it. The operator is told what to do.',
              after: { overdue: { target: 'stranded', reenter: true, actions: 'greetAll' } },
              always: { guard: not('isStranded'), target: 'hopeful' },
            },
          },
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
          description: 'Lasts until no peer that answers has more, or this node sees a layer decided live.',
          entry: { type: 'announce', params: { type: 'node.behind' } },
          exit: { type: 'announce', params: { type: 'node.caughtUp' } },
          always: {
            guard: and([not('holdsOpenLayer'), not('holdsNextLayer'), not('hasAnsweringSource')]),
            target: 'level',
          },
          on: { 'layer.decided': { guard: 'isTallied', target: 'level' } },
        },
      },
    },
  },
});
