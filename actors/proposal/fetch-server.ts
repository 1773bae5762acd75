import type { Hex } from '../../src/bytes.ts';
import { PROTOCOLS, type Unsubscribe } from '../../src/ports.ts';
import { Budget, decodeFetch, encodeBundle } from '../../src/proposal/wire.ts';
import type { Env } from '../env.ts';
import type { Shared } from '../shared.ts';

/** Each id could lie in a row of its own. The peer asks again for what a reply leaves out. */
const MAX_READ_BYTES = PROTOCOLS.fetch.maxReplyBytes;

/** Answers peers that ask for proposals and txs by id. */
export const serveFetch = ({ chain, ports }: Env, shared: Shared): Unsubscribe =>
  ports.network.serve('fetch', (request) => {
    const { data } = shared;
    const { proposalIds, txIds } = decodeFetch(request);
    const budget = new Budget(PROTOCOLS.fetch.maxReplyBytes);
    const proposals = budget.take(new Set(proposalIds), (id) => data.proposalBytes(id));
    const notHeld: Hex[] = [];
    const held = budget.take(new Set(txIds), (id) => {
      const body = data.bodies.peek(id);
      if (!body) notHeld.push(id);
      return body?.raw;
    });
    const stored = budget.take(chain.history.find(notHeld, MAX_READ_BYTES), ([, raw]) => raw);
    return encodeBundle({ proposals, bodies: [...held, ...stored] });
  });
