import { expect, test } from 'vitest';
import { getShortestPaths } from 'xstate/graph';
import * as machines from '../../host/exports/machines.ts';

const reached = (machine, implementations) =>
  new Set(
    getShortestPaths(...machine.walk(implementations)).flatMap(({ state }) =>
      state._nodes.map(({ id }) => id),
    ),
  );

/** These charts wait on a placeholder guard, which never holds until it is provided. */
const ANSWERS = {
  builder: { isEligible: () => true },
  fetcher: { wantsNothing: ({ context }) => context.sweeps > 0, reachesEveryPeer: () => true },
  sync: { hasRoom: () => true },
};

test.each(Object.entries(machines))('xstate/graph walks %s beyond its first state', (id, machine) => {
  const paths = getShortestPaths(...machine.walk({ guards: ANSWERS[id] }));
  expect(paths.filter(({ state }) => state.status === 'error')).toEqual([]);
  expect(new Set(paths.map(({ state }) => JSON.stringify(state.value))).size).toBeGreaterThan(1);
});

test("a walk of hare goes through every round, and follows a designer's guards", () => {
  const rounds = ['preRound', 'status', 'proposal', 'commit', 'notify'].map(
    (round) => `hare.voting.${round}`,
  );
  expect([...reached(machines.hare)]).toEqual(expect.arrayContaining([...rounds, 'hare.decided']));
  expect(reached(machines.hare, { guards: { holdsCertificate: () => false } })).not.toContain(
    'hare.voting.notify',
  );
});
