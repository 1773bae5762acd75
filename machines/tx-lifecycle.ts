import { setup } from 'xstate';
import type { TxEvent } from '../src/mempool/entry.ts';

const admitted = [{ guard: 'isReady', target: 'ready' }, { target: 'parked' }] as const;
const leaving = { removed: 'dropped', committed: 'committed' } as const;

/**
 * The one machine that the node does not run: an actor for each tx would cost more than admitting it.
 * The mempool keeps the state as a field, and tests hold every event that it emits to this chart.
 */
export const txLifecycleMachine = setup({
  types: { events: {} as TxEvent },
  guards: { isReady: ({ event }) => event.type === 'added' && event.status === 'ready' },
}).createMachine({
  id: 'txLifecycle',
  description: 'One tx, as the mempool sees it.',
  initial: 'unknown',
  states: {
    unknown: {
      description: 'It was never pooled.',
      on: { added: admitted, rejected: 'unknown' },
    },
    ready: {
      description:
        "It is in the run of its sender's nonces that the account can pay for, so it may be proposed.",
      on: { demoted: 'parked', ...leaving },
    },
    parked: {
      description: "It waits for an earlier nonce, for funds, or for room among its sender's ready txs.",
      on: { promoted: 'ready', ...leaving },
    },
    dropped: {
      description: 'It left the pool unexecuted. The reason is remembered, but does not bar its return.',
      on: { added: admitted, rejected: 'dropped' },
    },
    committed: {
      description: "A decided layer executed it. Only an operator's rollback brings it back.",
      on: { added: admitted, rejected: 'committed' },
    },
  },
});
