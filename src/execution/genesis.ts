import { Ledger } from '../../modules/exchange/rules/ledger.ts';
import { openMarket } from '../../modules/exchange/rules/market.ts';
import { sum } from '../../modules/exchange/rules/math.ts';
import { genesisBeacon } from '../beacon/seed.ts';
import type { Hex } from '../bytes.ts';
import { exchangeOf, type Genesis } from '../chain/genesis.ts';
import type { Write } from '../ports.ts';
import { credit } from '../state/accounts.ts';
import { setBeaconRecord } from '../state/beacons.ts';
import { Draft } from '../state/state.ts';
import { setValidators } from '../state/validators.ts';

function openMarkets(state: Draft, genesis: Genesis): void {
  const { markets } = exchangeOf(genesis);
  if (markets.length === 0) return;
  const ledger = new Ledger(state);
  for (const listing of markets) ledger.addMarket(openMarket(listing));
  ledger.balance = sum(markets.map(({ insurance }) => insurance));
  ledger.timeMs = genesis.timeMs;
  ledger.save(state);
}

/** The state before layer 1. */
export function genesisState(genesis: Genesis, genesisHash: Hex): Write[] {
  const state = new Draft({ get: () => undefined });
  for (const { address, amount } of genesis.balances) credit(state, address, amount);
  setValidators(state, 0, genesis.validators);
  setBeaconRecord(state, 0, { value: genesisBeacon(genesisHash), source: 'genesis' });
  openMarkets(state, genesis);
  return state.changes().map(({ key, after }) => [key, after]);
}
