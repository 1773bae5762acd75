import { PROTOCOLS, type Unsubscribe } from '../src/ports.ts';
import { Budget, decodeFetch, encodeBundle } from '../src/proposal/wire.ts';
import type { Env } from './env.ts';
import type { Shared } from './shared.ts';

/** Answers peers that ask for proposals and txs by id. */
export const serveFetch = ({ ports }: Env, shared: Shared): Unsubscribe =>
  ports.network.serve('fetch', (request) => {
    const { data } = shared;
    const { proposalIds, txIds } = decodeFetch(request);
    const budget = new Budget(PROTOCOLS.fetch.maxReplyBytes);
    return encodeBundle({
      proposals: budget.take(proposalIds, (id) => data.proposalBytes(id)),
      bodies: budget.take(txIds, (id) => data.bodies.peek(id)?.raw),
    });
  });
