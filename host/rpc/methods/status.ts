import type { Health, NodeHandle } from '../../../actors/node/handle.ts';
import { fromHex, sha256Hex, utf8 } from '../../../src/bytes.ts';
import { latestCheckpoint } from '../../../src/light/serve.ts';
import { formatTrust } from '../../../src/light/trust.ts';
import type { Backend, Methods } from '../method.ts';
import { base64, stored, timeView, validatorView } from '../views.ts';
import { upgradeSummary } from './upgrade.ts';

const VERSION = '0.38.0+leveret';

const nodeInfo = (
  network: string,
  peerId: string,
  address: string,
  moniker: string,
  rpcAddress = '',
): object => ({
  protocol_version: { p2p: '1', block: '11', app: '1' },
  // CosmJS needs hex here, picks its decoder by `version`, and refuses an empty address or moniker.
  id: sha256Hex(utf8(peerId)).slice(0, 40),
  listen_addr: address || 'none',
  network,
  version: VERSION,
  channels: '',
  moniker: moniker || peerId,
  other: { tx_index: 'on', rpc_address: rpcAddress },
});

/** The cause of a halt may name a path, so only the log has it. */
function publicHealth(node: NodeHandle): Health {
  const health = node.health();
  const snapshot = node.actor.getSnapshot();
  const isRunning = snapshot.status === 'active' && snapshot.matches('running');
  return isRunning ? health : { ...health, reason: 'the node is not running: its log says why' };
}

function status({ node, identity, rpcAddress }: Backend): object {
  const { chain, mempool } = node;
  const { head } = chain;
  const earliest = stored(chain.block(Math.min(chain.lowest, head.layer)));
  const checkpoint = latestCheckpoint(chain);
  const key = identity.consensusKey;
  const validator = chain.committee(head.layer + 1)?.validators.find((v) => v.key === key);
  return {
    node_info: nodeInfo(
      chain.genesis.chainId,
      identity.peerId,
      identity.listenAddress,
      identity.moniker,
      rpcAddress,
    ),
    sync_info: {
      latest_block_hash: head.hash.toUpperCase(),
      latest_app_hash: (head.layer === 0 ? head.appHash : head.parentAppHash).toUpperCase(),
      latest_block_height: String(head.layer),
      latest_block_time: timeView(head.timeMs),
      earliest_block_hash: earliest.hash.toUpperCase(),
      earliest_app_hash: (earliest.parentAppHash || earliest.appHash).toUpperCase(),
      earliest_block_height: String(earliest.layer),
      earliest_block_time: timeView(earliest.timeMs),
      catching_up: !mempool.isOpen() || !node.isCurrent(),
    },
    validator_info: validatorView(validator ?? { key, weight: 0n }),
    health: publicHealth(node),
    upgrade: upgradeSummary(chain),
    trust: checkpoint ? formatTrust(checkpoint) : null,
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
    listeners: identity.listenAddress ? [identity.listenAddress] : [],
    n_peers: String(connected.length),
    peers: connected,
  };
}

function abciInfo({ node }: Backend): object {
  const { layer, appHash } = node.chain.head;
  return {
    response: {
      data: 'leveret',
      version: VERSION,
      app_version: '1',
      last_block_height: String(layer),
      last_block_app_hash: base64(fromHex(appHash)),
    },
  };
}

export const statusMethods = (backend: Backend): Methods => ({
  health: () => ({}),
  status: () => status(backend),
  net_info: () => netInfo(backend),
  abci_info: () => abciInfo(backend),
});
