import { expect, test } from 'vitest';
import { txLifecycleMachine } from '../../machines/tx-lifecycle.ts';
import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { Intake } from '../../src/mempool/intake.ts';
import { stubPool, stubTx } from '../mempool/stubs.ts';
import { checkMachine } from './harness.ts';

const STEPS = [
  { type: 'added', status: 'ready' },
  { type: 'added', status: 'parked' },
  ...['rejected', 'promoted', 'demoted', 'removed', 'committed'].map((type) => ({ type })),
];

/** Where a step leads, if it can happen at all. */
function outcome(status, step) {
  const isPooled = status === 'ready' || status === 'parked';
  return {
    added: !isPooled && step.status,
    rejected: !isPooled && status,
    promoted: status === 'parked' && 'ready',
    demoted: status === 'ready' && 'parked',
    removed: isPooled && 'dropped',
    committed: isPooled && 'committed',
  }[step.type];
}

const walkMachine = () =>
  checkMachine({
    machine: txLifecycleMachine,
    steps: STEPS,
    model: { status: 'unknown' },
    next(model, step) {
      model.status = outcome(model.status, step) || model.status;
    },
    check: ({ status }, { snapshot }) => expect(snapshot.value).toBe(status),
  });

/** The real core, and a way to bring about each step for one tx, which is ready only behind `first`. */
function stage() {
  const { pool, chain, events, apply } = stubPool({ A: {} });
  const first = stubTx('first', { sender: 'A', nonce: 0 });
  const tx = stubTx('tx', { sender: 'A', nonce: 1 });
  const forger = { decode: () => tx, verify: async () => false };
  const intake = new Intake(pool, forger, chain.genesis, (event) => events.push(event));
  const actions = {
    added({ status }, from) {
      if (from === 'committed') {
        chain.update({ A: {} });
        pool.remove('all');
        pool.load(0, []);
      }
      if (status === 'ready') actions.promoted();
      else actions.demoted();
      pool.admit(tx, false, 0);
    },
    async rejected() {
      const ticket = intake.receive([utf8(tx.name)], false, () => {});
      await intake.verify(ticket);
      intake.admit(ticket, 0);
    },
    promoted: () => pool.admit(first, false, 0),
    demoted: () => pool.remove({ ids: [first.id] }),
    removed: () => pool.remove({ sender: tx.sender, nonce: tx.nonce }),
    committed: () => apply([first, tx], { A: { nonce: 2 } }),
  };
  const id = sha256Hex(utf8(tx.name));
  return {
    actions,
    takeEvents: () => events.splice(0).filter((event) => (event.entry?.tx ?? event).id === id),
  };
}

test('the core can take every path of the lifecycle, and emits just its events', async () => {
  const taken = new Set();
  for (const path of walkMachine()) {
    const { actions, takeEvents } = stage();
    let status = 'unknown';
    for (const step of path) {
      if (!outcome(status, step)) break;
      await actions[step.type](step, status);
      expect(takeEvents(), JSON.stringify(path)).toMatchObject([step]);
      taken.add(`${status} ${JSON.stringify(step)}`);
      status = outcome(status, step);
    }
  }
  // Three ways out of each of the five states.
  expect(taken.size).toBe(15);
});
