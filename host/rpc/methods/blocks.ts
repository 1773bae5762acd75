import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { rpcError } from '../errors.ts';
import { checkKept, keptBlock } from '../heights.ts';
import { lazyMap } from '../json.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Methods, method, PAGING, PARAMS, pageOf } from '../method.ts';
import { parseQuery } from '../query.ts';
import { findBlock, searchBlocks } from '../search.ts';
import {
  blockIdView,
  blockView,
  commitView,
  consensusParamsView,
  finalizeView,
  headerView,
  NO_BLOCK_ID,
  stored,
  validatorView,
} from '../views.ts';

const height = PARAMS.integer.optional();

function checkHeight(layer: number, highest: number): void {
  if (highest === 0) throw rpcError('other', 'the chain has no block yet');
  if (layer < 1 || layer > highest) throw rpcError('other', `height ${layer} is not within [1, ${highest}]`);
}

function blockAt(chain: Chain, layer = chain.head.layer): BlockRecord {
  checkHeight(layer, chain.head.layer);
  return keptBlock(chain, layer);
}

/** The validators and params of the next height are known too. */
function knownLayer(chain: Chain, layer = Math.max(chain.lowest, chain.head.layer)): number {
  checkHeight(layer, chain.head.layer + 1);
  checkKept(chain, layer);
  return layer;
}

function blockResults(chain: Chain, block: BlockRecord): object {
  const { events, tx_results, ...rest } = finalizeView(chain, block);
  return { height: String(block.layer), txs_results: tx_results, finalize_block_events: events, ...rest };
}

/** A bound of 0 is no bound. */
function blockchain(chain: Chain, minHeight = 0, maxHeight = 0): object {
  const newest = Math.min(maxHeight || chain.head.layer, chain.head.layer);
  if (minHeight > newest)
    throw rpcError('other', `minHeight ${minHeight} is above the last height, ${newest}`);
  if (newest > 0) checkKept(chain, newest);
  const length = Math.min(newest - Math.max(chain.lowest, minHeight) + 1, LIMITS.blockMetas);
  const blocks = lazyMap(Array(length).keys(), (i) => blockAt(chain, newest - i));
  return {
    last_height: String(chain.head.layer),
    block_metas: lazyMap(blocks, (block) => ({
      block_id: blockIdView(block.hash),
      block_size: String(block.txBytes),
      header: headerView(chain, block),
      num_txs: String(block.txIds.length),
    })),
  };
}

export const blockMethods = ({ node: { chain } }: Backend): Methods => ({
  block: method({ height }, (params) => blockView(chain, blockAt(chain, params.height))),
  block_by_hash: method({ hash: PARAMS.blockHash }, async ({ hash }, { connection }) => {
    const block = await findBlock(chain, hash, connection);
    return block ? blockView(chain, block) : { block_id: NO_BLOCK_ID, block: null };
  }),
  header: method({ height }, (params) => ({ header: headerView(chain, blockAt(chain, params.height)) })),
  header_by_hash: method({ hash: PARAMS.blockHash }, async ({ hash }, { connection }) => {
    const block = await findBlock(chain, hash, connection);
    return { header: block ? headerView(chain, block) : null };
  }),
  block_search: method(
    { query: PARAMS.text, ...PAGING, order_by: PARAMS.order.optional() },
    async (params, { connection }) => {
      const layers = await searchBlocks(chain, parseQuery(params.query), connection);
      const page = pageOf(params.order_by === 'asc' ? layers : layers.reverse(), params);
      return {
        blocks: lazyMap(page, (layer) => blockView(chain, blockAt(chain, layer))),
        total_count: String(layers.length),
      };
    },
  ),
  consensus_params: method({ height }, (params) => ({
    block_height: String(knownLayer(chain, params.height)),
    consensus_params: consensusParamsView(chain.params),
  })),
  block_results: method({ height }, (params) => blockResults(chain, blockAt(chain, params.height))),
  blockchain: method({ minHeight: height, maxHeight: height }, ({ minHeight, maxHeight }) =>
    blockchain(chain, minHeight, maxHeight),
  ),
  commit: method({ height }, (params) => {
    const block = blockAt(chain, params.height);
    return {
      signed_header: { header: headerView(chain, block), commit: commitView(chain, block) },
      canonical: true,
    };
  }),
  validators: method({ height, ...PAGING }, (params) => {
    const layer = knownLayer(chain, params.height);
    const { validators } = stored(chain.committee(layer));
    const page = pageOf(validators, params);
    return {
      block_height: String(layer),
      validators: page.map(validatorView),
      count: String(page.length),
      total: String(validators.length),
    };
  }),
});
