// The methods that the application's modules bring: their services' own, and one for each query.
import { z } from 'zod';
import { Failure } from '../../../src/app/failure.ts';
import { ModuleError } from '../../../src/app/guard.ts';
import type { RpcMethod } from '../../../src/app/hosting.ts';
import { fieldsOf, jsonOf, parseJsonOf } from '../../../src/app/json.ts';
import type { Module, Query } from '../../../src/app/module.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { Malformed } from '../../../src/errors.ts';
import { rpcError } from '../errors.ts';
import { type Backend, type Method, type Methods, method, PARAMS } from '../method.ts';
import { runQuery } from '../queries.ts';
import { base64 } from '../views.ts';

function refuse(error: unknown): never {
  if (error instanceof Malformed) throw rpcError('params', error.message);
  throw error instanceof Failure || error instanceof ModuleError ? rpcError('other', error.message) : error;
}

const refusing =
  <P>(run: (params: P) => object | Promise<object>) =>
  (params: P): object | Promise<object> => {
    try {
      const result = run(params);
      return result instanceof Promise ? result.catch(refuse) : result;
    } catch (error) {
      return refuse(error);
    }
  };

const serviceMethod = ({ params, run }: RpcMethod): Method =>
  method(
    Object.fromEntries(Object.entries(params).map(([name, kind]) => [name, PARAMS[kind]])),
    refusing(run),
  );

/** A GET request gives bytes as they are. */
const jsonParam = z
  .unknown()
  .transform((value) => (value instanceof Uint8Array ? base64(value) : value))
  .optional();

const queryMethod = (chain: Chain, module: Module, query: Query): Method =>
  method(
    Object.fromEntries(query.request.fields.map(({ name }) => [name, jsonParam])),
    refusing((params) => {
      const request = parseJsonOf(query.request, fieldsOf(query.request, params));
      return jsonOf(query.response, runQuery(chain, module, query, request)) as object;
    }),
  );

export const moduleMethods = ({ node: { chain, services } }: Backend): Methods =>
  Object.fromEntries(
    chain.genesis.app.modules.flatMap((module) => [
      ...(module.queries ?? []).map((query) => [
        `${module.name}_${query.name}`,
        queryMethod(chain, module, query),
      ]),
      ...Object.entries(services.get(module.name)?.rpc ?? {}).map(([name, own]) => [
        name,
        serviceMethod(own),
      ]),
    ]),
  );
