import type { Hex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { type RpcError, rpcError } from '../errors.ts';
import { lazyMap } from '../json.ts';
import { type Backend, type Methods, method, PAGING, PARAMS, pageOf } from '../method.ts';
import { parseQuery } from '../query.ts';
import { searchTxs } from '../search.ts';
import { readTx, txView } from '../views.ts';

const prove = PARAMS.flag.optional();

const notFound = ({ lowest }: Chain, id: Hex): RpcError =>
  rpcError('other', `tx (${id.toUpperCase()}) not found${lowest > 1 ? `, lowest height is ${lowest}` : ''}`);

export const txMethods = ({ node: { chain } }: Backend): Methods => ({
  tx: method({ hash: PARAMS.hash, prove }, (params) => {
    const tx = readTx(chain, params.hash);
    if (!tx) throw notFound(chain, params.hash);
    return txView(chain, tx, params.prove);
  }),
  tx_search: method(
    { query: PARAMS.text, prove, ...PAGING, order_by: PARAMS.order.optional() },
    async (params, { connection }) => {
      const ids = await searchTxs(chain, parseQuery(params.query), connection);
      const page = pageOf(params.order_by === 'desc' ? ids.reverse() : ids, params);
      return {
        txs: lazyMap(page, (id) => {
          const tx = readTx(chain, id);
          if (!tx) throw notFound(chain, id);
          return txView(chain, tx, params.prove);
        }),
        total_count: String(ids.length),
      };
    },
  ),
});
