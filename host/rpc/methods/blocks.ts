import { fromHex } from '../../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { rpcError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Methods, method, PAGING, PARAMS, pageOf } from '../method.ts';
import {
  base64,
  blockIdView,
  blockView,
  commitView,
  eventView,
  headerView,
  resultView,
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
  return stored(chain.block(layer));
}

const blockResults = (chain: Chain, block: BlockRecord): object => ({
  height: String(block.layer),
  txs_results: block.txIds.map((id) => resultView(stored(chain.tx(id)).result)),
  finalize_block_events: block.events.map(eventView),
  validator_updates: [],
  app_hash: base64(fromHex(block.appHash)),
});

/** A bound of 0 is no bound. */
function blockchain(chain: Chain, minHeight = 0, maxHeight = 0): object {
  const newest = Math.min(maxHeight || chain.head.layer, chain.head.layer);
  if (minHeight > newest)
    throw rpcError('other', `minHeight ${minHeight} is above the last height, ${newest}`);
  const length = Math.min(newest - Math.max(1, minHeight) + 1, LIMITS.blockMetas);
  const blocks = Array.from({ length }, (_, i) => blockAt(chain, newest - i));
  return {
    last_height: String(chain.head.layer),
    block_metas: blocks.map((block) => ({
      block_id: blockIdView(block.hash),
      block_size: String(block.txBytes),
      header: headerView(chain, block),
      num_txs: String(block.txIds.length),
    })),
  };
}

export const blockMethods = ({ node: { chain } }: Backend): Methods => ({
  block: method({ height }, (params) => blockView(chain, blockAt(chain, params.height))),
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
    const layer = params.height ?? Math.max(1, chain.head.layer);
    checkHeight(layer, chain.head.layer + 1);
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
