import type { Hex } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import { epochOf } from '../chain/params.ts';
import { invariant } from '../errors.ts';
import { eligibilities, proposerInput } from '../hare/roles.ts';

/** A validator's right to propose in one layer. */
export interface Ticket {
  vrfOutput: Uint8Array;
  eligibilities: number;
}

/** What a proposer of the open layer proves. */
export function vrfInputOf(chain: Chain, layer: number): Uint8Array {
  const beacon = chain.beacon(epochOf(chain.params, layer));
  invariant(beacon, 'the open layer has a beacon');
  return proposerInput(chain.genesisHash, beacon.value, layer);
}

export function ticketOf(
  chain: Chain,
  layer: number,
  key: Hex,
  vrfOutput: Uint8Array | undefined,
): Ticket | undefined {
  const committee = chain.committee(layer);
  if (!committee || !vrfOutput) return undefined;
  const count = eligibilities(committee, chain.params.expectedProposers, key, vrfOutput);
  return count > 0 ? { vrfOutput, eligibilities: count } : undefined;
}
