import { proposalId } from '../../../src/proposal/proposal.ts';
import { encodeBundle } from '../../../src/proposal/wire.ts';
import type { Cluster } from '../cluster.ts';
import type { Rng } from '../rng.ts';
import type { SimNode } from '../sim-node.ts';
import { nameInventions } from './own-proposals.ts';

const ITEMS = 12;
const ITEM_BYTES = 64 << 10;

/** Names as txs the ids that junk would have as proposals, and serves the junk as proposals. */
export function nameJunkProposals(node: SimNode, cluster: Cluster, rng: Rng): void {
  const junk = (): Uint8Array[] =>
    Array.from({ length: ITEMS }, () => Buffer.alloc(ITEM_BYTES, rng.bytes(32)));
  nameInventions(
    node,
    cluster,
    () => new Map(junk().map((bytes) => [proposalId(cluster.genesisHash, bytes), bytes])),
    (proposals) => encodeBundle({ proposals, bodies: [] }),
  );
}
