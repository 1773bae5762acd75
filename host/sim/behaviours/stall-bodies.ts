import { EMPTY } from '../../../src/bytes.ts';
import { PROTOCOLS } from '../../../src/ports.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';
import { rewriteProposals } from './own-proposals.ts';

const STALL_MS = PROTOCOLS.fetch.timeoutMs - 100;

/** Is the first to relay every proposal, and says just before the timeout that it lacks the bodies. */
export function stallBodies(node: SimNode, cluster: Cluster): void {
  rewriteProposals(node, cluster, () => ({ txIds: [] }));
  tamper(node, { answer: (protocol, reply) => (protocol === 'fetch' ? EMPTY : reply) });
  cluster.hub.routes.push(({ from, to, channel }) => {
    if (channel === 'fetch' && from === node.name) return STALL_MS;
    return channel === 'ProposalGossip' && [from, to].includes(node.name) ? 1 : undefined;
  });
}
