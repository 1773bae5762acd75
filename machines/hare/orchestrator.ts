import { assign, forwardTo, sendTo, setup } from 'xstate';
import type { Params } from '../../src/chain/params.ts';
import type { Decision } from '../../src/hare/certificate.ts';
import type { PeerId } from '../../src/ports.ts';
import type { EventOf, OpenLayer } from '../events.ts';
import { DIVERGED, TWO_DECISIONS } from '../node/halts.ts';
import { effect, listener, question } from '../placeholders.ts';
import { brokerMachine } from './broker.ts';
import { hareMachine } from './hare.ts';

/** The wait for proposals is `wakeup_delta`, doubled this many times at most. */
const MAX_DOUBLINGS = 4;
/** The wait is halved only if a quarter of the half would be to spare, so that it does not swing. */
const SHORTER = 3 / 8;

type Input = Pick<Params, 'mode' | 'wakeupDeltaMs' | 'roundDurationMs' | 'pullIntervalMs'>;
type Context = Input &
  Pick<OpenLayer, 'layer' | 'parent' | 'totalWeight' | 'emptyRun' | 'hasFastPath'> & { doublings: number };
type Event = EventOf<
  'layer.opened' | 'layer.begun' | 'proposals.judged' | 'certificate.verified' | 'peer.connected'
>;

const halt = (cause: string): EventOf<'node.halt'> => ({ type: 'node.halt', cause });

/** Proposals needed more than this many times the present wait. */
const cameLate = (factor: number) =>
  ({
    type: 'cameLate',
    params: ({ context }: { context: Context }): number =>
      factor * context.wakeupDeltaMs * 2 ** context.doublings,
  }) as const;
const double = (times: number) => ({ type: 'double', params: times }) as const;

export const orchestratorMachine = setup({
  types: { input: {} as Input, context: {} as Context, events: {} as Event },
  actors: { broker: brokerMachine, process: hareMachine, pullServer: listener() },
  guards: {
    extendsHead: ({ context }, { layer, parent }: Decision) =>
      layer === context.layer && parent === context.parent,
    isOfOpenLayer: ({ context }, { layer }: Decision) => layer === context.layer,
    /** One of the last 20 layers was decided with another set. */
    contradictsResult: question<Decision>(),
    /** More weight than can be faulty had its latest proposals judged over so many ms into their layers. */
    cameLate: question<number>(),
    isWaitShortest: ({ context }) => context.doublings === 0,
  },
  actions: {
    double: assign({
      doublings: ({ context }, times: number) => Math.min(context.doublings + times, MAX_DOUBLINGS),
    }),
    halve: assign({ doublings: ({ context }) => context.doublings - 1 }),
    remember: assign(({ event }) => (event.type === 'layer.opened' ? event.opened : {})),
    register: sendTo('broker', ({ context: { layer, parent } }) => ({
      type: 'layer.registered',
      at: { layer, parent },
    })),
    unregister: sendTo('broker', { type: 'layer.unregistered' }),
    tellProcess: forwardTo('process'),
    /** Asks this peer, or else the next in rotation, what it holds of the layer. */
    pull: effect<{ layer: number; peer?: PeerId }>(),
    keepResult: effect<Decision>(),
    announce: effect<EventOf<'layer.decided' | 'node.halt'>>(),
  },
  delays: { pullInterval: ({ context }) => context.pullIntervalMs },
}).createMachine({
  id: 'orchestrator',
  description: 'Runs one Hare process for each layer, and makes up for what gossip lost.',
  context: ({ input }) => ({ ...input, layer: 0, parent: '', totalWeight: 0n, emptyRun: 0, doublings: 0 }),
  invoke: [{ id: 'broker', systemId: 'broker', src: 'broker' }, { src: 'pullServer' }],
  on: {
    'certificate.verified': {
      guard: { type: 'contradictsResult', params: ({ event }) => event.decision },
      actions: {
        type: 'announce',
        params: ({ event }) => halt(`layer ${event.decision.layer} ${TWO_DECISIONS}`),
      },
    },
  },
  initial: 'decided',
  states: {
    decided: {
      description: 'The last decided layer is being executed and stored.',
      on: { 'layer.opened': { target: 'lengthening', actions: 'remember' } },
    },
    lengthening: {
      description: 'If honest proposals came too late, a quick validator could be the only proposer.',
      always: [
        { guard: cameLate(2), target: 'undecided', actions: double(2) },
        { guard: cameLate(1), target: 'undecided', actions: double(1) },
        { target: 'shortening' },
      ],
    },
    shortening: {
      description: 'The wait for proposals is no longer than the honest ones need.',
      always: [
        { guard: 'isWaitShortest', target: 'undecided' },
        { guard: cameLate(SHORTER), target: 'undecided' },
        { actions: 'halve' },
      ],
    },
    undecided: {
      description: 'The layer is registered with the broker, and its process runs.',
      entry: 'register',
      invoke: {
        id: 'process',
        systemId: 'process',
        src: 'process',
        input: ({
          context: {
            layer,
            mode,
            hasFastPath,
            totalWeight,
            emptyRun,
            doublings,
            wakeupDeltaMs,
            roundDurationMs,
          },
        }) => ({
          layer,
          mode,
          hasFastPath,
          totalWeight,
          emptyRun: Math.max(emptyRun, doublings),
          wakeupDeltaMs,
          roundDurationMs,
        }),
        onDone: {
          target: 'decided',
          actions: [
            'unregister',
            { type: 'keepResult', params: ({ event }) => event.output.decision },
            { type: 'announce', params: ({ event }) => ({ type: 'layer.decided', ...event.output }) },
          ],
        },
      },
      on: {
        'proposals.judged': { actions: 'tellProcess' },
        'peer.connected': {
          actions: {
            type: 'pull',
            params: ({ context, event }) => ({ layer: context.layer, peer: event.peer }),
          },
        },
        'certificate.verified': [
          { guard: { type: 'extendsHead', params: ({ event }) => event.decision }, actions: 'tellProcess' },
          {
            guard: { type: 'isOfOpenLayer', params: ({ event }) => event.decision },
            actions: {
              type: 'announce',
              params: ({ context, event }) =>
                halt(
                  `${DIVERGED}: the network decided layer ${context.layer} on block ` +
                    `${event.decision.parent}, not on this node's ${context.parent}`,
                ),
            },
          },
        ],
      },
      initial: 'early',
      states: {
        early: {
          description: 'The layer has not begun, so nothing can have been lost yet.',
          on: { 'layer.begun': { target: 'pulling', actions: 'tellProcess' } },
        },
        pulling: {
          description: 'Gossip never replays, so a layer that takes long is asked for, one peer at a time.',
          after: {
            pullInterval: {
              target: 'pulling',
              reenter: true,
              actions: { type: 'pull', params: ({ context }) => ({ layer: context.layer }) },
            },
          },
        },
      },
    },
  },
});
