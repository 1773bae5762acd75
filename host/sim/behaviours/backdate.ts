import { decodeSignedProposal } from '../../../src/proposal/proposal.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { rewriteProposals } from './own-proposals.ts';

/** Its proposals are empty, are stamped with time 1, and arrive at once however slow the network is. */
export function backdate(node: SimNode, cluster: Cluster): void {
  rewriteProposals(node, cluster, () => ({ timeMs: 1, txIds: [] }));
  cluster.hub.routes.push(({ from, channel, data }) => {
    if (from !== node.name || channel !== 'ProposalGossip') return undefined;
    return decodeSignedProposal(cluster.genesisHash, data).proposer === node.signer.publicKey ? 1 : undefined;
  });
}
