import { setMaxListeners } from 'node:events';
import { formatEndpoint } from '../../net/endpoint.ts';
import { LIMITS } from './limits.ts';
import { type ListenOptions, listen, type RpcServer } from './listener.ts';
import type { Backend } from './method.ts';
import { abciMethods } from './methods/abci.ts';
import { blockMethods } from './methods/blocks.ts';
import { broadcastMethods } from './methods/broadcast.ts';
import { consensusMethods } from './methods/consensus.ts';
import { genesisMethods } from './methods/genesis.ts';
import { lightMethods } from './methods/light.ts';
import { mempoolMethods } from './methods/mempool.ts';
import { moduleMethods } from './methods/modules.ts';
import { statusMethods } from './methods/status.ts';
import { txMethods } from './methods/txs.ts';
import { unsupportedMethods } from './methods/unsupported.ts';
import { upgradeMethods } from './methods/upgrade.ts';
import { queriesOf } from './queries.ts';
import { restRoutes } from './rest/routes.ts';
import { serveSockets } from './sockets.ts';

/** A later method of the same name wins, so no module can take the place of one of the node's. */
const SUBJECTS = [
  moduleMethods,
  unsupportedMethods,
  statusMethods,
  genesisMethods,
  blockMethods,
  txMethods,
  broadcastMethods,
  mempoolMethods,
  abciMethods,
  lightMethods,
  consensusMethods,
  upgradeMethods,
];

export interface RpcOptions extends ListenOptions, Omit<Backend, 'closing' | 'rpcAddress' | 'queries'> {}

/** The node must have started. Rejects with the system's error, such as EADDRINUSE, if it cannot listen. */
export async function startRpc(options: RpcOptions): Promise<RpcServer> {
  const closing = new AbortController();
  setMaxListeners(LIMITS.commitWaiters, closing.signal);
  const { server, service, connections, port, close } = await listen(options, (port) => {
    const rpcAddress = `tcp://${formatEndpoint({ host: options.host, port })}`;
    const backend = {
      ...options,
      rpcAddress,
      closing: closing.signal,
      queries: queriesOf(options.node.chain),
    };
    const methods = Object.assign({}, ...SUBJECTS.map((subject) => subject(backend)));
    return { methods, routes: restRoutes(backend, methods) };
  });
  const sockets = serveSockets(options, service, connections, options.node);
  server.on('upgrade', sockets.upgrade);
  return {
    port,
    async close() {
      await sockets.close();
      closing.abort();
      await close();
    },
  };
}
