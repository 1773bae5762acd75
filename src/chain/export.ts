import { toHex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import { ACCOUNT_PREFIX, decodeAccount } from '../state/accounts.ts';
import { isActive, protocolOf } from '../state/upgrades.ts';
import type { Chain } from './chain.ts';
import type { Genesis } from './genesis.ts';

/**
 * The state after the head, as the genesis of a new chain with the validators of the open layer.
 * Beacons, signals and whatever is scheduled but has not begun are left behind.
 */
export async function exportGenesis(
  chain: Chain,
  start: Pick<Genesis, 'chainId' | 'timeMs'>,
): Promise<Genesis> {
  const { genesis, state, head } = chain;
  const validators = chain.committee(head.layer + 1)?.validators;
  invariant(validators, 'the open layer has a committee');
  const entries = await chain.stateEntries();
  const accounts = entries
    .filter(([key]) => key.startsWith(ACCOUNT_PREFIX))
    .map(([key, value]) => ({ address: key.slice(ACCOUNT_PREFIX.length), ...decodeAccount(value) }));
  const upgrades = [...genesis.app.upgrades.keys()].filter((name) => isActive(genesis, state, name));
  return {
    ...genesis,
    ...start,
    protocolVersion: protocolOf(genesis, state).version,
    upgrades: upgrades.length > 0 ? upgrades : undefined,
    validators,
    balances: accounts
      .filter(({ balance }) => balance > 0n)
      .map(({ address, balance }) => ({ address, amount: balance })),
    exported: {
      chainId: genesis.chainId,
      height: head.layer,
      sequences: accounts
        .filter(({ nonce }) => nonce > 0n)
        .map(({ address, nonce }) => ({ address, sequence: nonce })),
      rows: entries
        .filter(([key]) => genesis.app.ownsKey(key))
        .map(([key, value]) => ({ key, value: toHex(value) })),
    },
  };
}
