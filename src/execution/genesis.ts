import { genesisBeacon } from '../beacon/seed.ts';
import type { Hex } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import type { Write } from '../ports.ts';
import { credit } from '../state/accounts.ts';
import { setBeaconRecord } from '../state/beacons.ts';
import { Draft } from '../state/state.ts';
import { setValidators } from '../state/validators.ts';
import { runHooks } from './execute.ts';

/** The state before layer 1. */
export function genesisState(genesis: Genesis, genesisHash: Hex): Write[] {
  const state = new Draft({ get: () => undefined });
  for (const { address, amount } of genesis.balances) credit(state, address, amount);
  setValidators(state, 0, genesis.validators);
  setBeaconRecord(state, 0, { value: genesisBeacon(genesisHash), source: 'genesis' });
  runHooks('init', { genesis, block: { layer: 0, timeMs: genesis.timeMs } }, state);
  return state.changes().map(({ key, after }) => [key, after]);
}
