// The Cosmos SDK queries that CosmJS makes through abci_query.

import { Failure, sdkFailure } from '../../../src/app/failure.ts';
import { ModuleError } from '../../../src/app/guard.ts';
import { EMPTY } from '../../../src/bytes.ts';
import { STORE_PATH } from '../../../src/light/ics23.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { Proofs, storedRow } from '../proofs.ts';
import { fromClient, QueryFailure, stateAt } from '../queries.ts';
import { base64 } from '../views.ts';

interface Request {
  path: string;
  data?: Uint8Array;
  height?: number;
  prove?: boolean;
}

function run(
  { node, queries }: Backend,
  { path, data = EMPTY, height, prove }: Request,
  proofs: Proofs,
): Uint8Array | undefined {
  const query = queries.find((known) => known.path === path);
  if (!query && path !== STORE_PATH) {
    const paths = [...queries.map((known) => known.path), STORE_PATH];
    throw new QueryFailure('unknownPath', `unknown query path: use ${paths.join(', ')}`);
  }
  const committed = stateAt(node.chain, height);
  const state = prove ? proofs.watch(committed) : committed;
  if (!query) return storedRow(state, data);
  const request = fromClient(() => decode(query.request, data));
  return encode(query.response, query.run(state, request));
}

function outcomeOf(backend: Backend, request: Request, proofs: Proofs): object {
  try {
    const value = run(backend, request, proofs);
    return { code: 0, codespace: '', log: '', value: value ? base64(value) : null };
  } catch (error) {
    const failure = error instanceof ModuleError ? sdkFailure('Panic', error.message) : error;
    if (!(failure instanceof Failure)) throw error;
    return { code: failure.code, codespace: failure.codespace, log: failure.message, value: null };
  }
}

function respond(backend: Backend, request: Request): object {
  const { chain } = backend.node;
  const proofs = new Proofs(chain);
  return {
    ...outcomeOf(backend, request, proofs),
    info: '',
    index: '0',
    key: request.path === STORE_PATH && request.data ? base64(request.data) : null,
    proofOps: proofs.view(),
    height: String(Math.min(request.height || Infinity, chain.head.layer)),
  };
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
