import { rpcError } from '../errors.ts';
import { lazyMap } from '../json.ts';
import { type Backend, type Methods, method, PAGING, PARAMS, pageOf } from '../method.ts';
import { parseQuery } from '../query.ts';
import { searchTxs } from '../search.ts';
import { readTx, stored, txView } from '../views.ts';

const prove = PARAMS.flag.optional();

export const txMethods = ({ node: { chain } }: Backend): Methods => ({
  tx: method({ hash: PARAMS.hash, prove }, (params) => {
    const tx = readTx(chain, params.hash);
    if (!tx) throw rpcError('other', `tx (${params.hash.toUpperCase()}) not found`);
    return txView(chain, tx, params.prove);
  }),
  tx_search: method(
    { query: PARAMS.text, prove, ...PAGING, order_by: PARAMS.order.optional() },
    async (params, { connection }) => {
      const ids = await searchTxs(chain, parseQuery(params.query), connection);
      const page = pageOf(params.order_by === 'desc' ? ids.reverse() : ids, params);
      return {
        txs: lazyMap(page, (id) => txView(chain, stored(readTx(chain, id)), params.prove)),
        total_count: String(ids.length),
      };
    },
  ),
});
