// The Cosmos SDK queries that CosmJS makes through abci_query.

import { Failure, sdkFailure } from '../../../src/app/failure.ts';
import { ModuleError } from '../../../src/app/guard.ts';
import { EMPTY } from '../../../src/bytes.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { fromClient, QueryFailure, stateAt } from '../queries.ts';
import { base64 } from '../views.ts';

interface Request {
  path: string;
  data?: Uint8Array;
  height?: number;
  prove?: boolean;
}

function run({ node, queries }: Backend, { path, data = EMPTY, height, prove }: Request): Uint8Array {
  const query = queries.find((known) => known.path === path);
  if (!query)
    throw new QueryFailure(
      'unknownPath',
      `unknown query path: use ${queries.map((known) => known.path).join(', ')}`,
    );
  const state = stateAt(node.chain, height);
  if (prove) throw new QueryFailure('noProofs', 'proofs of state are not supported: ask without prove');
  const request = fromClient(() => decode(query.request, data));
  return encode(query.response, query.run(state, request));
}

function respond(backend: Backend, request: Request): object {
  const common = {
    info: '',
    index: '0',
    key: null,
    proofOps: null,
    height: String(Math.min(request.height || Infinity, backend.node.chain.head.layer)),
  };
  try {
    return { code: 0, codespace: '', log: '', value: base64(run(backend, request)), ...common };
  } catch (error) {
    const failure = error instanceof ModuleError ? sdkFailure('Panic', error.message) : error;
    if (!(failure instanceof Failure)) throw error;
    return { code: failure.code, codespace: failure.codespace, log: failure.message, value: null, ...common };
  }
}

export const abciMethods = (backend: Backend): Methods => ({
  abci_query: method(
    {
      path: PARAMS.text,
      data: PARAMS.hex.optional(),
      height: PARAMS.integer.optional(),
      prove: PARAMS.flag.optional(),
    },
    (request) => ({ response: respond(backend, request) }),
  ),
});
