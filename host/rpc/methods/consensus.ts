import { BeaconError } from '../../../src/beacon/errors.ts';
import { getBeacon } from '../../../src/beacon/record.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { nextChangeLayer, pendingChanges } from '../../../src/chain/validator-changes.ts';
import type { BeaconRecord } from '../../../src/state/beacons.ts';
import { rpcError } from '../errors.ts';
import { lazyMap } from '../json.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { base64, consensusAddress } from '../views.ts';

function beaconOf(chain: Chain, epoch: number): BeaconRecord {
  try {
    return (epoch === 0 && chain.beacon(0)) || getBeacon(chain, epoch);
  } catch (error) {
    throw error instanceof BeaconError ? rpcError('other', `${error.message} (${error.name})`) : error;
  }
}

export const consensusMethods = ({ node }: Backend): Methods => ({
  consensus_state: () => {
    const { layer, iteration, state, validators } = node.consensusState();
    return {
      layer: String(layer),
      iteration,
      state,
      validators: validators.map(({ name, key, weight, heard, heardLately }) => ({
        name,
        address: consensusAddress(key),
        weight: String(weight),
        heard,
        heard_lately: heardLately,
      })),
      mode: node.chain.params.mode,
      pending: pendingChanges(node.chain).map(({ name, key, weight, firstLayer }) => ({
        name,
        address: consensusAddress(key),
        weight: String(weight),
        first_layer: String(firstLayer),
      })),
      next_change_layer: String(nextChangeLayer(node.chain)),
    };
  },
  beacon: method({ epoch: PARAMS.integer.optional() }, ({ epoch = node.chain.epoch }) => {
    const beacon = beaconOf(node.chain, epoch);
    return { epoch: String(epoch), value: beacon.value.toUpperCase(), source: beacon.source };
  }),
  evidence: async (_, { connection }) => ({
    evidence: lazyMap(await connection.scan(node.evidence), ({ validator, layer, kind, first, second }) => ({
      validator: consensusAddress(validator),
      layer: String(layer),
      kind,
      first: base64(first),
      second: base64(second),
    })),
  }),
});
