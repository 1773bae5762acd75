import { rpcError } from '../errors.ts';
import type { Methods } from '../method.ts';

const NEEDS_SOCKET = 'subscriptions need a WebSocket: connect to /websocket';
const NO_DIALLING = "the RPC cannot change a node's peers: set p2p.peers or p2p.seeds in its config";

/** Why each of CometBFT's other methods is not served. A socket's session has the real subscription methods. */
const REASONS = {
  subscribe: NEEDS_SOCKET,
  unsubscribe: NEEDS_SOCKET,
  unsubscribe_all: NEEDS_SOCKET,
  dump_consensus_state: "Hare has none of Tendermint's round state: use consensus_state",
  broadcast_evidence: 'a node takes evidence only from the messages that it hears itself: evidence lists it',
  dial_seeds: NO_DIALLING,
  dial_peers: NO_DIALLING,
  unsafe_flush_mempool:
    'only the operator may remove txs: run "leveret mempool flush" on the node\'s machine',
};

export const unsupportedMethods = (): Methods =>
  Object.fromEntries(
    Object.entries(REASONS).map(([name, reason]) => [
      name,
      () => {
        throw rpcError('method', reason);
      },
    ]),
  );
