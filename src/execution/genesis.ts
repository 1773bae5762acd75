import { call, type Frame } from '../app/context.ts';
import { coinsInModules } from '../app/invariants.ts';
import { genesisBeacon } from '../beacon/seed.ts';
import { fromHex, type Hex } from '../bytes.ts';
import { balancesOf, type Exported, type Genesis, knownSupply } from '../chain/genesis.ts';
import type { Write } from '../ports.ts';
import { ACCOUNT_PREFIX, credit, decodeAccount, getAccount, setAccount } from '../state/accounts.ts';
import { setBeaconRecord } from '../state/beacons.ts';
import { Draft } from '../state/state.ts';
import { activate, setUpgrades } from '../state/upgrades.ts';
import { setValidators } from '../state/validators.ts';
import { runHooks } from './execute.ts';
import { beginUpgrade } from './run.ts';

function resume(frame: Frame, state: Draft, { height, sequences, rows }: Exported): void {
  for (const { address, sequence } of sequences)
    setAccount(state, address, { nonce: sequence, balance: getAccount(state, address)?.balance ?? 0n });
  for (const { key, value } of rows) state.set(key, fromHex(value));
  for (const module of frame.genesis.app.modules)
    call(module, frame, { state, events: [], meter: undefined }, (context) =>
      module.resume?.(context, height),
    );
}

/** The state before layer 1. */
export function genesisState(genesis: Genesis, genesisHash: Hex): Write[] {
  const state = new Draft({ get: () => undefined });
  for (const { address, amount } of balancesOf(genesis)) credit(state, address, amount);
  setValidators(state, 0, genesis.validators);
  setBeaconRecord(state, 0, { value: genesisBeacon(genesisHash), source: 'genesis' });
  const frame: Frame = { genesis, block: { hash: genesisHash, layer: 0, timeMs: genesis.timeMs } };
  // In the application's order, since the hash of genesis does not cover that of its list.
  const upgrades = [...genesis.app.upgrades.keys()].filter((name) => genesis.upgrades?.includes(name));
  setUpgrades(state, { signals: [], scheduled: upgrades.map((name) => ({ name, firstLayer: 0 })) });
  const { exported } = genesis;
  if (exported) {
    for (const name of upgrades) activate(state, name);
    resume(frame, state, exported);
  } else {
    runHooks('init', frame, state);
    for (const name of upgrades) beginUpgrade(frame, state, name);
  }
  return state.changes().map(({ key, after }) => [key, after]);
}

/** The coins that genesis puts in accounts and in modules. No block adds to them or takes from them. */
export function genesisSupply(genesis: Genesis, genesisHash: Hex): bigint {
  const known = knownSupply(genesis);
  if (known !== undefined) return known;
  const state = new Map(genesisState(genesis, genesisHash));
  let supply = coinsInModules({ genesis, state, head: { layer: 0, timeMs: genesis.timeMs } });
  for (const [key, row] of state)
    if (row && key.startsWith(ACCOUNT_PREFIX)) supply += decodeAccount(row).balance;
  return supply;
}
