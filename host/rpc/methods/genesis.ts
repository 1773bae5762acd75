import type { Chain } from '../../../src/chain/chain.ts';
import { balancesOf, sectionOf } from '../../../src/chain/genesis.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import { rpcError } from '../errors.ts';
import { lazyMap, SharedJson } from '../json.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import type { Job } from '../scheduler.ts';
import { base64, consensusParamsView, keyView, stored, timeView } from '../views.ts';

function genesisView(chain: Chain): object {
  const { app, timeMs, chainId, validators, params, authority } = chain.genesis;
  return {
    genesis_time: timeView(timeMs),
    chain_id: chainId,
    initial_height: '1',
    consensus_params: consensusParamsView(params),
    validators: validators.map(({ key, weight, name }) => ({ ...keyView(key), power: String(weight), name })),
    app_hash: stored(chain.block(0)).appHash.toUpperCase(),
    app_state: {
      params,
      balances: lazyMap(balancesOf(chain.genesis), ({ address, amount }) => ({
        address: encodeAddress('account', address),
        coins: [{ denom: DENOM, amount: String(amount) }],
      })),
      authority: authority ? encodeAddress('account', authority) : null,
      application: app.name,
      ...Object.fromEntries(
        app.modules.flatMap((module) =>
          module.genesis ? [[module.name, module.genesis.toJson(sectionOf(chain.genesis, module))]] : [],
        ),
      ),
    },
  };
}

function* chunkOf(genesis: SharedJson, chunk: number): Job<object> {
  const json = yield* genesis.write(() => {});
  const size = LIMITS.genesisChunkBytes;
  const total = Math.ceil(json.length / size);
  if (chunk >= total) throw rpcError('other', `chunk ${chunk} is not within [0, ${total - 1}]`);
  const data = base64(json.subarray(chunk * size, (chunk + 1) * size));
  return { chunk: String(chunk), total: String(total), data };
}

export function genesisMethods({ node: { chain } }: Backend): Methods {
  const json = new SharedJson(() => genesisView(chain));
  return {
    genesis: () => ({ genesis: genesisView(chain) }),
    genesis_chunked: method(
      { chunk: PARAMS.integer.optional() },
      ({ chunk = 0 }) =>
        () =>
          chunkOf(json, chunk),
    ),
  };
}
