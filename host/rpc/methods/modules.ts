// The methods that the application's modules bring: their services' own, and one for each query.
import { isGeneratorObject } from 'node:util/types';
import { z } from 'zod';
import type { RpcMethod, Steps } from '../../../src/app/hosting.ts';
import { fieldsOf, jsonOf, parseJsonOf } from '../../../src/app/json.ts';
import type { Module, Query } from '../../../src/app/module.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { rpcError } from '../errors.ts';
import { committedAt } from '../heights.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Caller, type Method, type Methods, method, PARAMS } from '../method.ts';
import { runQuery } from '../queries.ts';
import { refuse, runSteps } from '../steps.ts';
import { streamsOf } from '../streams.ts';
import { base64 } from '../views.ts';

const KINDS = { ...PARAMS, 'integer?': PARAMS.integer.optional() };

const refusing =
  <P>(run: (params: P, caller: Caller) => object | Promise<object>) =>
  (params: P, caller: Caller): object | Promise<object> => {
    try {
      const result = run(params, caller);
      return result instanceof Promise ? result.catch(refuse) : result;
    } catch (error) {
      return refuse(error);
    }
  };

/** A method with the params that a service declares, whose errors are a module's. */
export const declaredMethod = (
  params: RpcMethod['params'],
  run: (params: Parameters<RpcMethod['run']>[0], caller: Caller) => object | Promise<object>,
): Method =>
  method(
    Object.fromEntries(Object.entries(params).map(([name, kind]) => [name, KINDS[kind]])),
    refusing(run),
  );

const serviceMethod = ({ params, run }: RpcMethod): Method =>
  declaredMethod(params, (given, { connection }) => {
    const result = run(given);
    if (!isGeneratorObject(result)) return result;
    const deadlineMs = performance.now() + LIMITS.searchTimeoutMs;
    return connection.scan(() => runSteps(connection, result as Steps<object>, { deadlineMs }));
  });

function needsSocket(): never {
  throw rpcError('other', 'a stream needs a WebSocket: connect to /websocket');
}

/** A GET request gives bytes as they are. */
const jsonParam = z
  .unknown()
  .transform((value) => (value instanceof Uint8Array ? base64(value) : value))
  .optional();

/** It takes a `height` after its request's fields, unless that is one of them. */
function queryMethod(chain: Chain, module: Module, query: Query): Method {
  const fields = Object.fromEntries(query.request.fields.map(({ name }) => [name, jsonParam]));
  const hasOwnHeight = 'height' in fields;
  return method(
    hasOwnHeight ? fields : { ...fields, height: PARAMS.integer.optional() },
    refusing((params: Record<string, unknown>) => {
      const committed = committedAt(chain, hasOwnHeight ? 0 : (params.height as number | undefined));
      if (typeof committed === 'string') throw rpcError('other', committed);
      const request = parseJsonOf(query.request, fieldsOf(query.request, params));
      return jsonOf(query.response, runQuery(committed, module, query, request)) as object;
    }),
  );
}

export const moduleMethods = ({ node, node: { chain, services } }: Backend): Methods =>
  Object.fromEntries([
    ...[...streamsOf(node).keys()].map((name) => [name, needsSocket]),
    ...chain.genesis.app.modules.flatMap((module) => [
      ...(module.queries ?? []).map((query) => [
        `${module.name}_${query.name}`,
        queryMethod(chain, module, query),
      ]),
      ...Object.entries(services.get(module.name)?.rpc ?? {}).map(([name, own]) => [
        name,
        serviceMethod(own),
      ]),
    ]),
  ]);
