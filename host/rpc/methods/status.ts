import { fromHex, sha256Hex, utf8 } from '../../../src/bytes.ts';
import { exchangeOf } from '../../../src/chain/genesis.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import { encodeExchange } from '../../home/markets.ts';
import type { Backend, Methods } from '../method.ts';
import { base64, keyView, timeView, validatorView } from '../views.ts';

const nodeInfo = (network: string, peerId: string, address: string, moniker: string): object => ({
  protocol_version: { p2p: '1', block: '11', app: '1' },
  // CosmJS needs hex here, picks its decoder by `version`, and refuses an empty address or moniker.
  id: sha256Hex(utf8(peerId)).slice(0, 40),
  listen_addr: address || 'none',
  network,
  version: '0.38.0+leveret',
  channels: '',
  moniker: moniker || peerId,
  other: { tx_index: 'on' },
});

function status({ node, identity }: Backend): object {
  const { chain, mempool } = node;
  const { head } = chain;
  const key = identity.consensusKey;
  const validator = chain.committee(head.layer + 1)?.validators.find((v) => v.key === key);
  return {
    node_info: nodeInfo(chain.genesis.chainId, identity.peerId, identity.listenAddress, identity.moniker),
    sync_info: {
      latest_block_hash: head.hash.toUpperCase(),
      latest_app_hash: (head.layer === 0 ? head.appHash : head.parentAppHash).toUpperCase(),
      latest_block_height: String(head.layer),
      latest_block_time: timeView(head.timeMs),
      catching_up: !mempool.isOpen() || !node.isCurrent(),
    },
    validator_info: validatorView(validator ?? { key, weight: 0n }),
    health: node.health(),
  };
}

function netInfo({ node, identity, peers }: Backend): object {
  const connected = peers().map(({ peerId, address, isOutbound, remoteIp }) => ({
    node_info: nodeInfo(node.chain.genesis.chainId, peerId, address, peerId),
    is_outbound: isOutbound,
    remote_ip: remoteIp,
  }));
  return {
    listening: identity.listenAddress !== '',
    listeners: [],
    n_peers: String(connected.length),
    peers: connected,
  };
}

function genesis({ node }: Backend): object {
  const { timeMs, chainId, validators, params, balances, authority } = node.chain.genesis;
  return {
    genesis: {
      genesis_time: timeView(timeMs),
      chain_id: chainId,
      initial_height: '1',
      consensus_params: {},
      validators: validators.map(({ key, weight, name }) => ({
        ...keyView(key),
        power: String(weight),
        name,
      })),
      app_hash: '',
      app_state: {
        params,
        balances: balances.map(({ address, amount }) => ({
          address: encodeAddress('account', address),
          coins: [{ denom: DENOM, amount: String(amount) }],
        })),
        authority: authority ? encodeAddress('account', authority) : null,
        exchange: encodeExchange(exchangeOf(node.chain.genesis)),
      },
    },
  };
}

function abciInfo({ node }: Backend): object {
  const { layer, appHash } = node.chain.head;
  return {
    response: {
      data: 'leveret',
      last_block_height: String(layer),
      last_block_app_hash: base64(fromHex(appHash)),
    },
  };
}

export const statusMethods = (backend: Backend): Methods => ({
  health: () => ({}),
  status: () => status(backend),
  net_info: () => netInfo(backend),
  genesis: () => genesis(backend),
  abci_info: () => abciInfo(backend),
});
