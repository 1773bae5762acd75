import { type AnyStateMachine, setup } from 'xstate';
import { invariant } from '../../src/errors.ts';
import type { Arrow, DropReason, Lifecycle, Recheck, TxInput } from '../../src/mempool/entry.ts';
import { effect } from '../placeholders.ts';
import { LIFECYCLE_RULES } from './rules.ts';

const rechecks =
  (test: (facts: Recheck) => boolean) =>
  ({ event }: { event: TxInput }): boolean =>
    event.type === 'rechecked' && test(event);

const givenReason = ({ event }: { event: { reason: DropReason } }): DropReason => event.reason;

/** A tx that is dropped as it loads was never reported, so its end is not reported either. */
const dropping = (...report: 'reportDrop'[]) => {
  const drop = <Params>(params: Params) => ({
    target: 'dropped',
    actions: [
      'forget' as const,
      { type: 'recordDrop' as const, params },
      ...report.map((type) => ({ type, params })),
    ],
  });
  return {
    removed: drop(givenReason),
    rechecked: [
      { guard: 'isNonceUsed', ...drop('stale' as const) },
      { guard: 'hasTimedOut', ...drop('expired' as const) },
      { guard: 'isOutsideWindow', ...drop('evicted' as const) },
      { guard: 'isBarred', ...drop('barred' as const) },
    ] as const,
  };
};

const added = [
  { guard: 'isReady', target: 'ready', actions: 'report' },
  { target: 'parked', actions: 'report' },
] as const;

const leaving = {
  committed: { target: 'committed', actions: ['forget', 'report'] },
  ...dropping('reportDrop'),
} as const;

/** An actor for each tx would cost more than admitting it, so the pool runs this chart's `transitionTable`. */
export const txLifecycleMachine = setup({
  types: { events: {} as TxInput },
  guards: {
    isReady: ({ event }) => event.type === 'added' && event.status === 'ready',
    isNonceUsed: rechecks(({ entry, account }) => account !== undefined && entry.tx.nonce < account.nonce),
    hasTimedOut: rechecks(({ entry: { tx }, layer }) => tx.timeoutHeight > 0n && tx.timeoutHeight <= layer),
    isOutsideWindow: rechecks(
      ({ entry, account, window }) => !account || entry.tx.nonce - account.nonce >= window,
    ),
    isBarred: rechecks(({ refusal }) => refusal !== undefined),
  },
  actions: {
    forget: effect(),
    recordDrop: effect<DropReason>(),
    /** These two tell the relay, the metrics and the subscribers. */
    report: effect(),
    reportDrop: effect<DropReason>(),
  },
}).createMachine({
  id: 'txLifecycle',
  description:
    'This is one tx in the mempool. It is rechecked when a layer touches it or its account, and at an upgrade.',
  meta: { rules: LIFECYCLE_RULES },
  initial: 'unknown',
  states: {
    unknown: {
      description: 'The pool has not held it since the start.',
      on: { added, restored: 'restored' },
    },
    restored: {
      description: "It was pooled before the start, and must be judged against the chain's head.",
      on: { added, ...dropping() },
    },
    ready: {
      description:
        "It is in the run of its sender's nonces that the account can pay for, so it may be proposed.",
      on: { demoted: { target: 'parked', actions: 'report' }, ...leaving },
    },
    parked: {
      description: "It waits for an earlier nonce, for funds, or for room among its sender's ready txs.",
      on: { promoted: { target: 'ready', actions: 'report' }, ...leaving },
    },
    dropped: {
      description: 'It left the pool unexecuted. The reason is remembered, but does not bar its return.',
      on: { added },
    },
    committed: {
      description: "A decided layer executed it. Only an operator's rollback lets it return.",
      on: { added },
    },
  },
});

/** The chart must be flat, without context, timers or children, and must name its guards and actions. */
export function transitionTable(machine: AnyStateMachine): Lifecycle {
  const rows = Object.values(machine.states).map((state) => {
    const isPlain =
      state.type === 'atomic' && !state.always && state.after.length + state.invoke.length === 0;
    invariant(isPlain && machine.root.transitions.size === 0, `a table can run the state ${state.id}`);
    const cells = [...state.transitions].map(([type, transitions]) => {
      const arrows = transitions.map(({ guard, target, actions }): Arrow => {
        const [to] = target ?? [];
        const test = guard && machine.implementations.guards[String(guard)];
        invariant(!guard || typeof test === 'function', `the guards of ${state.id} are named functions`);
        const all = to && to !== state ? [...state.exit, ...actions, ...to.entry] : actions;
        return {
          guard: test as Arrow['guard'],
          target: (to ?? state).key as Arrow['target'],
          actions: all.map((action) => (typeof action === 'object' ? action : { type: String(action) })),
        };
      });
      return [type, arrows];
    });
    return [state.key, Object.fromEntries(cells)];
  });
  return Object.fromEntries(rows);
}
