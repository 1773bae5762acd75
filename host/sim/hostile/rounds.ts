import type { MessageType } from '../../../src/hare/message.ts';
import { inspectSystem } from '../inspect.ts';
import type { SimNode } from '../sim-node.ts';
import type { Round } from './moves.ts';

const TYPE_OF_STATE: Record<string, MessageType> = {
  preRound: 'preRound',
  status: 'status',
  proposal: 'propose',
  commit: 'commit',
  notify: 'notify',
};

/** `round` is undefined while the node has yet to vote in the layer. */
type Listener = (node: SimNode, layer: number, round: Round | undefined) => void;

/** Follows each node from round to round, as whoever sees all packets and knows the timers could. */
export class Rounds {
  readonly #listeners: Listener[] = [];

  constructor(nodes: readonly SimNode[]) {
    for (const node of nodes) {
      node.observers.push({
        starting: (_, handle) => {
          let [told, isDue] = ['', false];
          const look = (): void => {
            isDue = false;
            if (handle.actor.getSnapshot().status !== 'active') return;
            const { layer, iteration, state } = handle.consensusState();
            const [place, type] = [`${layer}/${iteration}/${state}`, TYPE_OF_STATE[state]];
            if (place === told || state === 'decided') return;
            told = place;
            for (const listener of this.#listeners) listener(node, layer, type && { type, iteration });
          };
          inspectSystem(handle.actor, (event) => {
            if (
              isDue ||
              event.type !== '@xstate.snapshot' ||
              event.actorRef !== handle.actor.system.get('process')
            )
              return;
            isDue = true;
            // Not now, when an actor may be halfway through a transition.
            queueMicrotask(look);
          });
        },
      });
    }
  }

  onEnter(listener: Listener): void {
    this.#listeners.push(listener);
  }
}
