import { type AnyActorLogic, and, assign, emit, enqueueActions, not, setup, stateIn } from 'xstate';
import { type Params, stallMs } from '../../src/chain/params.ts';
import { unknownUpgrade } from '../../src/chain/schedule.ts';
import { messageOf } from '../../src/errors.ts';
import { isQuorum } from '../../src/hare/committee.ts';
import type { PeerId } from '../../src/ports.ts';
import type { Scheduled } from '../../src/state/upgrades.ts';
import { beaconMachine } from '../beacon/beacon.ts';
import { doppelgangerMachine } from '../doppelganger/doppelganger.ts';
import type { EventOf, NodeEvent, OpenLayer } from '../events.ts';
import { executorMachine } from '../execution/executor.ts';
import { orchestratorMachine } from '../hare/orchestrator.ts';
import { type Context as JoinContext, joinMachine } from '../join/join.ts';
import { effect, listener, question, task } from '../placeholders.ts';
import { assemblerMachine } from '../proposal/assembler.ts';
import { proposalsMachine } from '../proposal/proposals.ts';
import { syncMachine } from '../sync/sync.ts';
import { oldQuorum } from './halts.ts';

/** These hear each event, in this order, after those of the modules' actors whose charts name it. */
export const ROUTES: Partial<Record<NodeEvent['type'], readonly string[]>> = {
  'layer.opened': ['proposals', 'assembler', 'hare', 'beacon', 'sync', 'lookout'],
  'layer.due': ['lookout'],
  'layer.begun': ['hare', 'proposals'],
  'layer.decided': ['assembler', 'beacon', 'sync', 'lookout'],
  'layer.committed': ['mempool', 'beacon', 'lookout'],
  'proposals.judged': ['hare'],
  'set.candidate': ['assembler'],
  'block.candidate': ['executor'],
  'block.decided': ['executor'],
  'certificate.verified': ['hare'],
  'peer.height': ['sync'],
  'peer.connected': ['sync', 'hare', 'lookout'],
  'peer.lost': ['sync', 'lookout'],
  'node.behind': ['mempool', 'beacon'],
  'node.caughtUp': ['beacon'],
  'node.synced': ['mempool'],
  'node.stopping': ['mempool'],
};

export interface Head {
  opened: OpenLayer;
  /** The local time less the head's block time, when the layer opened. */
  headAgeMs: number;
  /** The earliest that is scheduled and that this build cannot run. */
  unknownUpgrade?: Scheduled | undefined;
}

interface Input {
  params: Params;
  speculate: boolean;
  moduleActors?: readonly { id: string; hears: readonly string[] }[];
  /** It is set if the store is empty and the operator trusts a block. */
  join?: Pick<JoinContext, 'snapshot' | 'percent'> | undefined;
}

interface Context extends Input, Head {
  peers: number;
  /** The height that each connected peer last claimed. None is verified, so they only shape reports. */
  claims: Readonly<Record<PeerId, number>>;
  cause: string | undefined;
}

/** XState sends the second when an actor that was spawned fails, as a module's may. */
type Heard = NodeEvent | { type: 'xstate.error.actor.*'; error: unknown };

const relayed = { type: 'relay', params: ({ event }: { event: NodeEvent }): NodeEvent => event } as const;
const relay = (nodeEvent: NodeEvent) => ({ type: 'relay', params: nodeEvent }) as const;
const haltOnError = {
  target: '#node.halted',
  actions: {
    type: 'noteCause',
    params: ({ event }: { event: { error: unknown } }) => messageOf(event.error),
  },
} as const;
const begin = [{ guard: 'isCleared', target: 'begun' }, { target: 'withheld' }] as const;
const child = <Id extends string>(id: Id) => ({ id, systemId: id, src: id, onError: haltOnError });

/** Block time keeps nodes in step. A clock that is behind it waits one layer's duration at most. */
const untilBeginMs = ({ opened, headAgeMs, params }: Context): number =>
  Math.max(0, opened.layer === 1 ? -headAgeMs : params.layerDurationMs - Math.max(0, headAgeMs));

export const claimedHeight = ({ claims }: Context): number => Math.max(0, ...Object.values(claims));

export const nodeMachine = setup({
  types: {
    input: {} as Input,
    context: {} as Context,
    events: {} as Heard,
    emitted: {} as EventOf<'layer.committed'>,
  },
  actors: {
    join: joinMachine,
    load: task(),
    joinServer: listener(),
    peers: listener(),
    mempool: listener() as AnyActorLogic,
    proposals: proposalsMachine,
    hare: orchestratorMachine,
    assembler: assemblerMachine,
    executor: executorMachine,
    beacon: beaconMachine,
    sync: syncMachine,
    lookout: doppelgangerMachine,
  },
  guards: {
    joins: ({ context }) => context.join !== undefined,
    speculates: ({ context }) => context.speculate,
    isPeerless: ({ context: { peers, params, opened } }) =>
      peers === 0 && !isQuorum({ mode: params.mode, totalWeight: opened.totalWeight }, opened.ownWeight),
    beginsUnknownUpgrade: ({ context: { unknownUpgrade, opened } }) =>
      unknownUpgrade !== undefined && unknownUpgrade.firstLayer <= opened.layer,
    isStuck: stateIn({ running: { progress: 'stuck' } }),
    /** Either sign alone could be a lie or a wrong clock. */
    isLagging: ({ context }) =>
      claimedHeight(context) > context.opened.layer && context.headAgeMs >= stallMs(context.params),
    isTallied: ({ event }) => event.type === 'layer.decided' && event.isTallied,
    isCleared: stateIn({ running: { voice: 'signing' } }),
    lacksJournal: question(),
    /** Its block time is after this node's start, whatever the clocks' drift. Old notifies could be a replay. */
    isHeadNew: question(),
  },
  actions: {
    relay: enqueueActions<Context, Heard, NodeEvent, Heard, never, never, never, never, never>(
      ({ context, enqueue }, nodeEvent) => {
        for (const { id, hears } of context.moduleActors ?? [])
          if (hears.includes(nodeEvent.type)) enqueue.sendTo(id, nodeEvent);
        for (const id of ROUTES[nodeEvent.type] ?? []) enqueue.sendTo(id, nodeEvent);
      },
    ),
    /** Spawns the actors of the application's modules. */
    startModules: effect(),
    /** Assigns the Head. */
    readHead: effect(),
    countPeers: assign(({ event }) => ('peers' in event ? { peers: event.peers } : {})),
    noteClaim: assign({
      claims: ({ context: { claims }, event }) => {
        if (!('peer' in event)) return claims;
        const { [event.peer]: old, ...others } = claims;
        if (event.type === 'peer.connected') return { ...others, [event.peer]: old ?? 0 };
        // A reply may be read after its peer has left.
        return event.type === 'peer.height' && old !== undefined
          ? { ...others, [event.peer]: event.height }
          : others;
      },
    }),
    noteCause: assign({ cause: (_, cause: string) => cause }),
    /** The decided layer began after this node's start, so this key has signed nothing above it. */
    restartJournal: effect<number>(),
    tellSubscribers: emit((_, nodeEvent: EventOf<'layer.committed'>) => nodeEvent),
  },
  delays: {
    untilBegin: ({ context }) => untilBeginMs(context),
    stall: ({ context }) =>
      stallMs(context.params) + (context.opened.layer === 1 ? untilBeginMs(context) : 0),
  },
}).createMachine({
  id: 'node',
  description: 'The root actor. It supervises the subsystems, relays their events and paces the layers.',
  context: ({ input }) => ({
    ...input,
    opened: { layer: 0, parent: '', totalWeight: 0n, ownWeight: 0n, emptyRun: 0 },
    headAgeMs: 0,
    peers: 0,
    claims: {},
    cause: undefined,
  }),
  on: {
    'node.halt': { target: '.halted', actions: { type: 'noteCause', params: ({ event }) => event.cause } },
  },
  initial: 'waking',
  states: {
    waking: {
      description: 'An empty store starts from genesis, unless the operator trusts a block.',
      always: [{ guard: 'joins', target: 'joining' }, { target: 'starting' }],
    },
    joining: {
      description: "The store is filled from a peer's snapshot.",
      invoke: {
        ...child('join'),
        input: ({ context }) => context.join ?? { snapshot: 0, percent: 0 },
        onDone: 'starting',
      },
      on: { 'node.stopping': 'stopped' },
    },
    starting: {
      description: "The store and the journal load, and the state is checked against the head's hash.",
      invoke: { src: 'load', onDone: { target: 'running', actions: 'readHead' }, onError: haltOnError },
      on: { 'node.stopping': 'stopped' },
    },
    running: {
      description: 'An error in any subsystem halts the node with its cause.',
      entry: 'startModules',
      invoke: [
        { ...child('mempool'), onDone: '#node.stopped' },
        { ...child('proposals'), input: ({ context }) => ({ mode: context.params.mode }) },
        {
          ...child('hare'),
          input: ({
            context: {
              params: { mode, wakeupDeltaMs, roundDurationMs, pullIntervalMs },
            },
          }) => ({ mode, wakeupDeltaMs, roundDurationMs, pullIntervalMs }),
        },
        child('assembler'),
        { ...child('executor'), input: ({ context }) => ({ layer: context.opened.layer }) },
        {
          ...child('beacon'),
          input: ({
            context: {
              params: { layersPerEpoch, beacon },
            },
          }) => ({ layersPerEpoch, beacon }),
        },
        {
          ...child('sync'),
          input: ({ context }) => ({
            layersPerEpoch: context.params.layersPerEpoch,
            layer: context.opened.layer,
          }),
        },
        {
          ...child('lookout'),
          input: ({
            context: {
              params: { mode, wakeupDeltaMs, pullIntervalMs },
            },
          }) => ({ mode, wakeupDeltaMs, pullIntervalMs }),
        },
        child('peers'),
        child('joinServer'),
      ],
      on: {
        'peer.connected': { actions: ['countPeers', 'noteClaim', relayed] },
        'peer.lost': { actions: ['countPeers', 'noteClaim', relayed] },
        'peer.height': { actions: ['noteClaim', relayed] },
        'proposals.judged': { actions: relayed },
        'set.candidate': { guard: 'speculates', actions: relayed },
        'block.*': { actions: relayed },
        'certificate.verified': { actions: relayed },
        'certificate.outdated': {
          target: '#node.halted',
          actions: { type: 'noteCause', params: ({ event }) => oldQuorum(event.layer) },
        },
        'node.stopping': { actions: relayed },
        'xstate.error.actor.*': haltOnError,
      },
      type: 'parallel',
      states: {
        layer: {
          description: 'No layer is skipped, and a decision is final.',
          initial: 'opening',
          states: {
            opening: {
              description: 'The node stops before a layer whose rules it does not know.',
              always: [
                {
                  guard: 'beginsUnknownUpgrade',
                  target: '#node.halted',
                  actions: {
                    type: 'noteCause',
                    params: ({ context }) => unknownUpgrade(context.unknownUpgrade as Scheduled),
                  },
                },
                { target: 'undecided' },
              ],
            },
            undecided: {
              description: 'The layer after the head is open.',
              entry: {
                type: 'relay',
                params: ({ context }) => ({ type: 'layer.opened', opened: context.opened }),
              },
              on: {
                'layer.decided': [
                  {
                    guard: and(['lacksJournal', 'isTallied', 'isHeadNew']),
                    target: 'decided',
                    actions: [
                      { type: 'restartJournal', params: ({ event }) => event.decision.layer },
                      relayed,
                    ],
                  },
                  { target: 'decided', actions: relayed },
                ],
              },
              initial: 'pacing',
              states: {
                pacing: {
                  description:
                    "Waits a layer's duration from the head's time, unless someone honest has begun.",
                  after: { untilBegin: begin },
                  on: { 'proposals.witnessed': begin },
                },
                withheld: {
                  description: 'The layer is due, but this node may not sign yet.',
                  entry: relay({ type: 'layer.due' }),
                  on: { 'node.cleared': 'begun' },
                },
                begun: { description: 'Validators propose and vote.', entry: relay({ type: 'layer.begun' }) },
              },
            },
            decided: {
              description: 'The block is assembled, executed and stored.',
              on: {
                'layer.committed': {
                  target: 'opening',
                  actions: [relayed, { type: 'tellSubscribers', params: ({ event }) => event }, 'readHead'],
                },
              },
            },
          },
        },
        voice: {
          description: 'Of two nodes with one key, the one that came later is to stop, and to sign nothing.',
          initial: 'listening',
          states: {
            listening: {
              description: 'The doppelganger check listens for the other.',
              on: { 'node.cleared': 'signing' },
            },
            signing: { description: 'No other was heard.' },
          },
        },
        progress: {
          description: 'Only a commit ends a stall: a new peer or a download does not.',
          on: { 'layer.committed': '.moving' },
          initial: 'moving',
          states: {
            moving: { description: 'A layer was committed lately.', after: { stall: 'stuck' } },
            stuck: { description: 'Ten layer durations, and ten seconds, passed without a commit.' },
          },
        },
        health: {
          description: 'Health opens and closes the mempool. It never gates proposing or voting.',
          initial: 'following',
          states: {
            following: {
              description: 'No later layer is known to be decided.',
              on: { 'node.behind': { target: 'syncing', actions: relayed } },
              initial: 'peerless',
              states: {
                peerless: {
                  description: 'There is no peer, and this node alone is no quorum.',
                  always: { guard: not('isPeerless'), target: 'connected' },
                },
                connected: {
                  description: 'The mempool is open.',
                  entry: relay({ type: 'node.synced' }),
                  always: { guard: 'isPeerless', target: 'peerless' },
                  initial: 'synced',
                  states: {
                    synced: {
                      description: 'Layers are being decided.',
                      always: [
                        { guard: 'isStuck', target: 'stalled' },
                        { guard: 'isLagging', target: 'lagging' },
                      ],
                    },
                    lagging: {
                      description:
                        'Layers arrive one by one, but they are old, and a peer claims two or more.',
                      always: [
                        { guard: 'isStuck', target: 'stalled' },
                        { guard: not('isLagging'), target: 'synced' },
                      ],
                    },
                    stalled: {
                      description: 'The node has peers, but commits nothing.',
                      always: { guard: not('isStuck'), target: 'synced' },
                    },
                  },
                },
              },
            },
            syncing: {
              description: 'The node is two or more verified layers behind.',
              on: { 'node.caughtUp': { target: 'following', actions: relayed } },
            },
          },
        },
      },
    },
    halted: { type: 'final', description: 'Going on could do harm. The context has the cause.' },
    stopped: { type: 'final', description: 'The operator asked, and the mempool has been flushed.' },
  },
});
