import { expect, onTestFinished, test, vi } from 'vitest';
import { createMachine } from 'xstate';
import { transitionTable, txLifecycleMachine } from '../../machines/mempool/tx-lifecycle.ts';
import { alice, createWorld, pay } from '../mempool/world.ts';
import { checkMachine } from './harness.ts';

/** The tx has nonce 5, the window is 3 wide, and the chain is at layer 7. */
const recheck = (nonce, timeoutHeight, reason) => ({
  type: 'rechecked',
  entry: { tx: { nonce: 5n, timeoutHeight } },
  account: nonce === undefined ? undefined : { nonce },
  layer: 7,
  window: 3,
  reason,
});

const STEPS = [
  { type: 'added', status: 'ready' },
  { type: 'added', status: 'parked' },
  { type: 'removed', reason: 'operator' },
  ...['restored', 'promoted', 'demoted', 'committed'].map((type) => ({ type })),
  recheck(5n, 0n),
  recheck(3n, 8n),
  // M5 comes before M6, and M6 before M8.
  recheck(6n, 7n, 'stale'),
  recheck(2n, 7n, 'expired'),
  recheck(2n, 0n, 'evicted'),
  recheck(undefined, 0n, 'evicted'),
  { ...recheck(5n, 0n, 'barred'), refusal: {} },
];

/** This follows M1 to M9, M21 and M27 of docs/mempool.md. */
function next(model, { type, status, reason }, does) {
  const isPooled = model.state === 'ready' || model.state === 'parked';
  const report = (state) => {
    model.state = state;
    does('report');
  };
  if (type === 'restored' && model.state === 'unknown') model.state = 'restored';
  else if (type === 'added' && !isPooled) report(status);
  else if (type === 'promoted' && model.state === 'parked') report('ready');
  else if (type === 'demoted' && model.state === 'ready') report('parked');
  else if (type === 'committed' && isPooled) {
    does('forget');
    report('committed');
  } else if (reason && (isPooled || model.state === 'restored')) {
    model.state = 'dropped';
    does('forget');
    does('recordDrop', reason);
    if (isPooled) does('reportDrop', reason);
  }
}

test('the lifecycle agrees with its model on every transition', () => {
  checkMachine({
    machine: txLifecycleMachine,
    steps: STEPS,
    model: { state: 'unknown' },
    next,
    check: ({ state }, { snapshot }) => expect(snapshot.value).toBe(state),
  });
});

test('editing an arrow or a guard of the chart changes the node', async () => {
  async function run() {
    const node = await createWorld();
    const txs = [pay(alice, 1), pay(alice, 0), pay(alice, 2, { timeoutHeight: 1 })];
    await node.submit(...txs);
    await node.commit();
    return {
      statuses: node.statuses(...txs),
      isPromoted: node.counts.some(({ event }) => event === 'promoted'),
    };
  }
  expect(await run()).toEqual({ statuses: ['ready', 'ready', 'dropped expired'], isPromoted: true });

  const { states, implementations } = txLifecycleMachine;
  const promoted = states.parked.transitions.get('promoted');
  const guard = vi.spyOn(implementations.guards, 'hasTimedOut').mockReturnValue(false);
  states.parked.transitions.delete('promoted');
  onTestFinished(() => {
    guard.mockRestore();
    states.parked.transitions.set('promoted', promoted);
  });
  expect(await run()).toEqual({ statuses: ['parked gap', 'ready', 'ready'], isPromoted: false });
});

test.for([
  ['a timer', { after: { 5: 'a' } }],
  ['a nested state', { initial: 'b', states: { b: {} } }],
  ['a guard without a name', { on: { added: { guard: () => true } } }],
])('a chart with %s gives no table', ([, a]) => {
  expect(() => transitionTable(createMachine({ id: 'm', initial: 'a', states: { a } }))).toThrow('m.a');
});
