// The order of leaders is public, so an adversary can wait for the layer that suits it. A scenario need not wait.
import { genesisBeacon } from '../../../src/beacon/seed.ts';
import { type Genesis, hashGenesis } from '../../../src/chain/genesis.ts';
import { Committee } from '../../../src/hare/committee.ts';
import { leaderOf } from '../../../src/hare/roles.ts';
import { UsageError } from '../../files/errors.ts';

const MAX_TRIES = 20_000;

/** Tries one chain id after another. Each of `leaders` is a validator's name, `faulty` or `honest`. */
export function withLeaders(
  genesis: Genesis,
  leaders: readonly string[],
  faulty: ReadonlySet<string>,
): Genesis {
  if (leaders.length === 0) return genesis;
  const committee = new Committee(genesis.params.mode, genesis.validators);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const candidate = { ...genesis, chainId: `${genesis.chainId}-${tries}` };
    const beacon = genesisBeacon(hashGenesis(candidate));
    const fits = leaders.every((wanted, iteration) => {
      const { name } = committee.at(leaderOf(committee, beacon, 1, iteration));
      return wanted === name || wanted === (faulty.has(name) ? 'faulty' : 'honest');
    });
    if (fits) return candidate;
  }
  throw new UsageError(
    `leaders asks for an order that ${MAX_TRIES} tries did not give: each validator leads once before any leads again, and a light one seldom first`,
  );
}
