import { assign, forwardTo, sendTo, setup } from 'xstate';
import type { Params } from '../src/chain/params.ts';
import type { Decision } from '../src/hare/certificate.ts';
import type { PeerId } from '../src/ports.ts';
import { brokerMachine } from './broker.ts';
import { DIVERGED, TWO_DECISIONS } from './halts.ts';
import { hareMachine } from './hare.ts';
import type { NoticeOf, OpenLayer } from './notices.ts';
import { effect, listener, question } from './slots.ts';

type Input = Pick<Params, 'mode' | 'wakeupDeltaMs' | 'roundDurationMs' | 'pullIntervalMs'>;
type Context = Input & Pick<OpenLayer, 'layer' | 'parent' | 'totalWeight' | 'emptyRun'>;
type Event = NoticeOf<
  'layer.opened' | 'layer.begun' | 'proposals.judged' | 'certificate.verified' | 'peer.connected'
>;

const halt = (cause: string): NoticeOf<'node.halt'> => ({ type: 'node.halt', cause });

export const orchestratorMachine = setup({
  types: { input: {} as Input, context: {} as Context, events: {} as Event },
  actors: { broker: brokerMachine, process: hareMachine, pullServer: listener() },
  guards: {
    extendsHead: ({ context }, { layer, parent }: Decision) =>
      layer === context.layer && parent === context.parent,
    isOfOpenLayer: ({ context }, { layer }: Decision) => layer === context.layer,
    /** One of the last 20 layers was decided with another set. */
    contradictsResult: question<Decision>(),
  },
  actions: {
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
    announce: effect<NoticeOf<'layer.decided' | 'node.halt'>>(),
  },
  delays: { pullInterval: ({ context }) => context.pullIntervalMs },
}).createMachine({
  id: 'orchestrator',
  description: 'Runs one Hare process for each layer, and makes up for what gossip lost.',
  context: ({ input }) => ({ ...input, layer: 0, parent: '', totalWeight: 0n, emptyRun: 0 }),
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
      on: { 'layer.opened': { target: 'undecided', actions: 'remember' } },
    },
    undecided: {
      description: 'The layer is registered with the broker, and its process runs.',
      entry: 'register',
      invoke: {
        id: 'process',
        systemId: 'process',
        src: 'process',
        input: ({ context: { layer, mode, totalWeight, emptyRun, wakeupDeltaMs, roundDurationMs } }) => ({
          layer,
          mode,
          totalWeight,
          emptyRun,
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
