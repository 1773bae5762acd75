import { z } from 'zod';
import { rpcError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Methods, method, PAGING, PARAMS, pageOf } from '../method.ts';
import { parseQuery } from '../query.ts';
import { search } from '../search.ts';
import { stored, txView } from '../views.ts';

const Order = z.enum(['asc', 'desc', ''], 'expected asc or desc');

export function txMethods({ node: { chain }, closing }: Backend): Methods {
  // One search runs at a time, so that many cannot crowd out consensus. Waiting counts against its timeout.
  let lastSearch: Promise<unknown> = Promise.resolve();
  return {
    tx: method({ hash: PARAMS.hash }, ({ hash }) => {
      const record = chain.tx(hash);
      if (!record) throw rpcError('other', `tx (${hash.toUpperCase()}) not found`);
      return txView(chain, hash, record);
    }),
    tx_search: method({ query: PARAMS.text, order_by: Order.optional(), ...PAGING }, async (params) => {
      const conditions = parseQuery(params.query);
      const deadline = performance.now() + LIMITS.searchTimeoutMs;
      const isLate = (): boolean => closing.aborted || performance.now() > deadline;
      const running = lastSearch.then(() => search(chain, conditions, isLate));
      lastSearch = Promise.allSettled([running]).then(() => undefined);
      const ids = await running;
      const page = pageOf(params.order_by === 'desc' ? ids.reverse() : ids, params);
      return {
        txs: page.map((id) => txView(chain, id, stored(chain.tx(id)))),
        total_count: String(ids.length),
      };
    }),
  };
}
