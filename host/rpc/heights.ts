// What a client is told of a height that the node does not keep.
import type { Committed } from '../../src/app/context.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import { invariant } from '../../src/errors.ts';
import { rpcError } from './errors.ts';

/** These are CometBFT's words, by which clients know the case. */
const notAvailable = (height: number, lowest: number): string =>
  `height ${height} is not available, lowest height is ${lowest}`;

export function checkKept({ lowest }: Chain, layer: number): void {
  if (layer < lowest) throw rpcError('other', notAvailable(layer, lowest));
}

/** Of a committed layer. Pruning may pass one while a long answer is written. */
export function keptBlock(chain: Chain, layer: number): BlockRecord {
  checkKept(chain, layer);
  const block = chain.block(layer);
  invariant(block, 'a committed layer is stored whole');
  return block;
}

/** The chain as it was after a height, where 0 or none stands for the latest. A text says why it cannot be had. */
export function committedAt(chain: Chain, height: number | undefined): Committed | string {
  if (!height) return chain;
  if (height > chain.head.layer) return `height ${height} is above the latest height, ${chain.head.layer}`;
  const [state, head] = [chain.stateAt(height), chain.block(height)];
  return state && head ? { genesis: chain.genesis, state, head } : notAvailable(height, chain.lowestState);
}
