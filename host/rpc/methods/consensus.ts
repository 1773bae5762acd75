import { rpcError } from '../errors.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { base64, consensusAddress } from '../views.ts';

export const consensusMethods = ({ node }: Backend): Methods => ({
  consensus_state: () => {
    const { layer, iteration, state, validators } = node.consensusState();
    return {
      layer: String(layer),
      iteration,
      state,
      validators: validators.map(({ name, key, weight, heard }) => ({
        name,
        address: consensusAddress(key),
        weight: String(weight),
        heard,
      })),
    };
  },
  beacon: method({ epoch: PARAMS.integer.optional() }, ({ epoch = node.chain.epoch }) => {
    const beacon = node.chain.beacon(epoch);
    if (!beacon)
      throw rpcError('other', `epoch ${epoch} has no beacon yet: the chain is in ${node.chain.epoch}`);
    return { epoch: String(epoch), value: beacon.value.toUpperCase(), source: beacon.source };
  }),
  evidence: async () => ({
    evidence: (await node.evidence()).map(({ validator, layer, kind, first, second }) => ({
      validator: consensusAddress(validator),
      layer: String(layer),
      kind,
      first: base64(first),
      second: base64(second),
    })),
  }),
});
