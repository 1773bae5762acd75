import { call, type Frame } from '../app/context.ts';
import { coinsInModules } from '../app/invariants.ts';
import { genesisBeacon } from '../beacon/seed.ts';
import { fromHex, type Hex } from '../bytes.ts';
import { balancesOf, type Exported, type Genesis, knownSupply } from '../chain/genesis.ts';
import type { Write } from '../ports.ts';
import { ACCOUNT_PREFIX, decodeAccount, encodeAccount, getAccount, setAccount } from '../state/accounts.ts';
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

const rowOf = (balance: bigint | undefined): Uint8Array | undefined =>
  balance === undefined ? undefined : encodeAccount({ nonce: 0n, balance });

/** The balances by address, and all else as a draft on them. They may be millions, which a draft would copy and sort. */
function draftGenesis(genesis: Genesis, genesisHash: Hex): { balances: Map<Hex, bigint>; state: Draft } {
  const balances = new Map<Hex, bigint>();
  for (const { address, amount } of balancesOf(genesis))
    balances.set(address, amount + (balances.get(address) ?? 0n));
  const state = new Draft({
    get: (key) =>
      rowOf(key.startsWith(ACCOUNT_PREFIX) ? balances.get(key.slice(ACCOUNT_PREFIX.length)) : undefined),
  });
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
  return { balances, state };
}

/** The state before layer 1, ascending by key. */
export function genesisState(genesis: Genesis, genesisHash: Hex): Write[] {
  const { balances, state } = draftGenesis(genesis, genesisHash);
  const keys = [...balances.keys()].map((address) => ACCOUNT_PREFIX + address);
  for (const { key, before } of state.changes()) if (!before) keys.push(key);
  return keys
    .sort()
    .map((key): Write => [key, state.get(key)])
    .filter(([, value]) => value);
}

/** The coins that genesis puts in accounts and in modules. No block adds to them or takes from them. */
export function genesisSupply(genesis: Genesis, genesisHash: Hex): bigint {
  const known = knownSupply(genesis);
  if (known !== undefined) return known;
  const { balances, state } = draftGenesis(genesis, genesisHash);
  let supply = coinsInModules({ genesis, state, head: { layer: 0, timeMs: genesis.timeMs } });
  for (const amount of balances.values()) supply += amount;
  const balanceIn = (row: Uint8Array | undefined): bigint => (row ? decodeAccount(row).balance : 0n);
  for (const { key, before, after } of state.changes())
    if (key.startsWith(ACCOUNT_PREFIX)) supply += balanceIn(after) - balanceIn(before);
  return supply;
}
