import { and, assign, not, or, setup } from 'xstate';
import { messageOf } from '../../src/errors.ts';
import { MAX_CHUNK_ROWS } from '../../src/join/chunks.ts';
import type { PeerId } from '../../src/ports.ts';
import type { EventOf } from '../events.ts';
import { effect, listener, task } from '../placeholders.ts';

const ROUND_MS = 1000;
const PATIENCE_MS = 1000;
/** Two timeouts of a request, so that a slow link gets a second try with a smaller chunk. */
const STARVATION_MS = 25_000;
/** Other peers get this many rounds to connect. */
const ROUNDS_TO_GIVE_UP = 10;
const LEAST_CHUNK_ROWS = 8;
const MAX_RIVALS = 128;

/** What a connected peer last answered. */
export interface Source {
  peer: PeerId;
  /** The layer of its verified snapshot. */
  offer?: number;
  /** Why it has none to give. */
  problem?: string;
  /** Waiting will not mend the problem: the peer disputes the trusted block, or has pruned it. */
  isLasting?: boolean;
  /** It says that it does not keep the snapshot in hand. */
  lacks?: boolean;
}

export interface Context {
  sources: readonly Source[];
  /** The layer of the snapshot that is being downloaded, or 0. */
  snapshot: number;
  percent: number;
  /** No peer delivers that snapshot, so another may take its place. */
  isStarved: boolean;
  /** The peer that delivered the last chunk. */
  leader: PeerId | undefined;
  /** How many peers are next asked beside the leader. */
  rivals: number;
  rows: number;
  /** How many rounds in a row every peer had a lasting problem. */
  hopelessRounds: number;
}

export type JoinEvent =
  | EventOf<'peer.connected' | 'peer.lost'>
  | { type: 'offer.verified'; peer: PeerId; offer: number }
  | { type: 'offer.failed'; peer: PeerId; problem: string; isLasting: boolean }
  /** The trusted block's own header shows it, so no peer could help. */
  | { type: 'trust.refuted'; cause: string }
  /** It is the one that follows those that are stored. */
  | { type: 'chunk.verified'; peer: PeerId }
  | { type: 'chunk.missed'; peer: PeerId }
  | { type: 'chunk.refused'; peer: PeerId }
  | { type: 'reply.forged'; peer: PeerId; problem: string };

/** The peers that may be asked for the next chunk. */
export interface Want {
  peers: PeerId[];
  count: number;
  rows: number;
}

const newestOffer = ({ sources }: Context): Source | undefined =>
  sources.filter(({ offer }) => offer).sort((a, b) => (b.offer ?? 0) - (a.offer ?? 0))[0];

const serversOf = ({ sources }: Context): PeerId[] =>
  sources.filter(({ offer, lacks }) => offer && !lacks).map(({ peer }) => peer);

/** For an operator: why no download runs. */
export function obstacleOf({ sources }: Context): string {
  if (sources.length === 0) return 'no peer is connected: name one in p2p.peers';
  const problems = sources.map(({ peer, problem = 'it has not answered' }) => `peer ${peer}: ${problem}`);
  return problems.slice(0, 3).join('; ') + (problems.length > 3 ? `; and ${problems.length - 3} more` : '');
}

const haltOnError = {
  target: '#join.failed',
  actions: { type: 'halt', params: ({ event }: { event: { error: unknown } }) => messageOf(event.error) },
} as const;

export const joinMachine = setup({
  types: {
    input: {} as Pick<Context, 'snapshot' | 'percent'>,
    context: {} as Context,
    events: {} as JoinEvent,
  },
  actors: {
    peers: listener(),
    /** Empties the store for this peer's snapshot. */
    begin: task<void, PeerId>(),
    store: task<{ percent: number; isLast: boolean }>(),
    install: task(),
  },
  guards: {
    hasOffer: ({ context }) => newestOffer(context) !== undefined,
    hasSnapshot: ({ context }) => context.snapshot > 0,
    hasOtherOffer: ({ context }) => newestOffer(context)?.offer !== context.snapshot,
    isStarved: ({ context }) => context.isStarved,
    hasServer: ({ context }) => serversOf(context).length > 0,
    isLast: (_, isLast: boolean) => isLast,
    isLeader: ({ context, event }) => 'peer' in event && event.peer === context.leader,
    isHopeless: ({ context: { sources } }) => sources.length > 0 && sources.every((each) => each.isLasting),
    hasWaitedEnough: ({ context }) => context.hopelessRounds + 1 >= ROUNDS_TO_GIVE_UP,
  },
  actions: {
    notePeer: assign({
      sources: ({ context: { sources } }, peer: PeerId) =>
        sources.some((source) => source.peer === peer) ? sources : [...sources, { peer }],
    }),
    noteAnswer: assign({
      sources: ({ context }, news: Source) =>
        context.sources.map((source) => (source.peer === news.peer ? news : source)),
    }),
    noteLack: assign({
      sources: ({ context }, peer: PeerId) =>
        context.sources.map((source) => (source.peer === peer ? { ...source, lacks: true } : source)),
    }),
    forgetPeer: assign({
      sources: ({ context }, gone: PeerId) => context.sources.filter(({ peer }) => peer !== gone),
    }),
    countHopeless: assign({ hopelessRounds: ({ context }) => context.hopelessRounds + 1 }),
    hope: assign({ hopelessRounds: 0 }),
    choose: assign(({ context }) => ({
      snapshot: newestOffer(context)?.offer ?? 0,
      leader: newestOffer(context)?.peer,
      percent: 0,
    })),
    starve: assign({ isStarved: true }),
    retry: assign(({ context }) => ({
      isStarved: false,
      hopelessRounds: 0,
      sources: context.sources.map(({ lacks: _, ...source }) => source),
    })),
    follow: assign(({ context }, leader: PeerId) => ({
      leader,
      rivals: 1,
      rows: Math.min(2 * context.rows, MAX_CHUNK_ROWS),
    })),
    widen: assign({ rivals: ({ context }) => Math.min(2 * context.rivals, MAX_RIVALS) }),
    shrink: assign({ rows: ({ context }) => Math.max(Math.floor(context.rows / 8), LEAST_CHUNK_ROWS) }),
    noteProgress: assign({ percent: (_, percent: number) => percent }),
    /** Has the light client verify each one's newest snapshot, unless it is still at that. */
    askOffers: effect<PeerId[]>(),
    /** Asks as many of those that have no request open, in turn. */
    askChunk: effect<Want>(),
    dropPeer: effect<{ peer: PeerId; problem: string }>(),
    warn: effect<string>(),
    halt: effect<string>(),
  },
  delays: { round: ROUND_MS, patience: PATIENCE_MS, starvation: STARVATION_MS },
}).createMachine({
  id: 'join',
  description: "Fills an empty store from a peer's snapshot, and believes nothing but one trusted block.",
  context: ({ input }) => ({
    ...input,
    sources: [],
    isStarved: false,
    leader: undefined,
    rivals: 1,
    rows: LEAST_CHUNK_ROWS,
    hopelessRounds: 0,
  }),
  invoke: { src: 'peers' },
  on: {
    'peer.connected': {
      actions: [
        { type: 'notePeer', params: ({ event }) => event.peer },
        { type: 'askOffers', params: ({ event }) => [event.peer] },
      ],
    },
    'peer.lost': { actions: { type: 'forgetPeer', params: ({ event }) => event.peer } },
    'offer.*': { actions: { type: 'noteAnswer', params: ({ event: { type: _, ...news } }) => news } },
    'chunk.refused': { actions: { type: 'noteLack', params: ({ event }) => event.peer } },
    'reply.forged': {
      actions: [
        { type: 'dropPeer', params: ({ event }) => event },
        { type: 'forgetPeer', params: ({ event }) => event.peer },
      ],
    },
  },
  initial: 'seeking',
  states: {
    seeking: {
      description:
        'All peers are asked at once, so none can hold up another. The newest verified offer wins.',
      entry: { type: 'askOffers', params: ({ context }) => context.sources.map(({ peer }) => peer) },
      on: {
        'trust.refuted': { target: 'failed', actions: { type: 'halt', params: ({ event }) => event.cause } },
      },
      after: {
        round: [
          {
            guard: and(['hasOffer', or([not('hasSnapshot'), and(['isStarved', 'hasOtherOffer'])])]),
            target: 'beginning',
            actions: 'choose',
          },
          { guard: 'hasOffer', target: 'downloading' },
          {
            guard: and(['isHopeless', 'hasWaitedEnough']),
            target: 'failed',
            actions: {
              type: 'halt',
              params: ({ context }) => `no peer confirms the trusted block: ${obstacleOf(context)}`,
            },
          },
          { guard: 'isHopeless', target: 'seeking', reenter: true, actions: 'countHopeless' },
          {
            target: 'seeking',
            reenter: true,
            actions: ['hope', { type: 'warn', params: ({ context }) => obstacleOf(context) }],
          },
        ],
      },
    },
    beginning: {
      description: 'What an earlier download left is deleted.',
      invoke: {
        src: 'begin',
        input: ({ context }) => context.leader ?? '',
        onDone: 'downloading',
        onError: haltOnError,
      },
    },
    downloading: {
      description: 'Each chunk is verified as it arrives, and stored before the next is asked for.',
      entry: 'retry',
      initial: 'fetching',
      states: {
        fetching: {
          description: 'The first true chunk wins, and its sender is asked first for the next.',
          entry: {
            type: 'askChunk',
            params: ({ context }) => {
              const servers = serversOf(context);
              const leaders = servers.filter((peer) => peer === context.leader);
              return { peers: leaders.length > 0 ? leaders : servers, count: 1, rows: context.rows };
            },
          },
          always: [
            { guard: not('hasOffer'), target: '#join.seeking' },
            { guard: not('hasServer'), target: '#join.seeking', actions: 'starve' },
          ],
          after: { starvation: { target: '#join.seeking', actions: 'starve' } },
          on: {
            'chunk.verified': {
              target: 'storing',
              actions: { type: 'follow', params: ({ event }) => event.peer },
            },
            'chunk.missed': { guard: 'isLeader', actions: 'shrink' },
          },
          initial: 'waiting',
          states: {
            waiting: {
              description: 'While the chunk is late, 1, 2, 4 and more other peers are asked for it.',
              after: {
                patience: {
                  target: 'waiting',
                  reenter: true,
                  actions: [
                    {
                      type: 'askChunk',
                      params: ({ context }) => ({
                        peers: serversOf(context),
                        count: context.rivals,
                        rows: context.rows,
                      }),
                    },
                    'widen',
                  ],
                },
              },
            },
          },
        },
        storing: {
          description: 'After a kill, the download goes on from the last stored chunk.',
          invoke: {
            src: 'store',
            onDone: [
              {
                guard: { type: 'isLast', params: ({ event }) => event.output.isLast },
                target: '#join.installing',
              },
              {
                target: 'fetching',
                actions: { type: 'noteProgress', params: ({ event }) => event.output.percent },
              },
            ],
            onError: haltOnError,
          },
        },
      },
    },
    installing: {
      description: 'The journal comes to count as missing, and then the store becomes a chain.',
      invoke: { src: 'install', onDone: 'joined', onError: haltOnError },
    },
    joined: { type: 'final', description: 'The node starts from the snapshot, and syncs the rest.' },
    failed: { description: 'The trusted block is wrong or too old, or the disk failed. The node halts.' },
  },
});
