import type { Chain } from '../chain/chain.ts';
import { type BeaconRecord, getBeaconRecord } from '../state/beacons.ts';
import { BeaconError } from './errors.ts';

/** What the run before `epoch` gave. */
export function getBeacon(chain: Chain, epoch: number): BeaconRecord {
  if (epoch === 0) throw new BeaconError('ErrZeroEpoch', 'no run precedes epoch 0');
  const record = chain.beacon(epoch);
  if (record) return record;
  throw new BeaconError(
    'ErrBeaconNotCalculated',
    `epoch ${epoch} has no beacon yet: the chain is in ${chain.epoch}`,
  );
}

/** Whether the open layer's epoch has had no block with a certificate. */
export const awaitsCertificate = (chain: Chain): boolean => !getBeaconRecord(chain.state, chain.epoch + 1);
