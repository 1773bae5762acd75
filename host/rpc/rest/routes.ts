import { invariant } from '../../../src/errors.ts';
import type { Backend, Methods } from '../method.ts';
import { blockRoutes } from './blocks.ts';
import type { Call, RestRequest, Route } from './route.ts';
import { stateRoutes } from './state.ts';
import { txRoutes } from './txs.ts';

/** The node's own come first. */
export function restRoutes(backend: Backend, methods: Methods): Route[] {
  const call: Call = async <Result>(name: string, params: object, { connection }: RestRequest) => {
    const method = methods[name];
    invariant(method, `the RPC has the method ${name}`);
    return method(params, { id: null, connection }) as Result;
  };
  return [...blockRoutes(call), ...txRoutes(backend, call), ...stateRoutes(backend)];
}
