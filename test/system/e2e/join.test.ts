import { expect, test } from 'vitest';
import { setupOf } from '../../../host/sim/plan.ts';
import { runScenario } from '../../../host/sim/run.ts';

test.each([1, 2])(
  'in the simulator, a validator joins under faults and signs again (seed %i)',
  async (seed) => {
    const scenario = (await setupOf({ scenario: 'join' })).scenarioAt(seed);
    const { node: name } = scenario.faults.find(({ wipe }) => wipe);
    const seen = {};
    const { breaches } = await runScenario(scenario, {
      seed,
      prepare: ({ nodes }) =>
        nodes
          .find((node) => node.name === name)
          .observers.push({
            committed({ handle, signer }, { proposers }) {
              if (handle?.chain.base > 0)
                seen[proposers.includes(signer.publicKey) ? 'proposes' : handle.silence()] = true;
            },
          }),
    });
    expect(breaches).toEqual([]);
    expect(Object.keys(seen)).toEqual(
      expect.arrayContaining([expect.stringContaining('journal is missing'), 'proposes']),
    );
  },
);
