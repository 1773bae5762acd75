import type { Hex } from '../../../src/bytes.ts';
import {
  decodeSignedProposal,
  encodeSignedProposal,
  type ProposalFields,
  signProposal,
} from '../../../src/proposal/proposal.ts';
import { decodeFetch } from '../../../src/proposal/wire.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';

type Change = (old: ProposalFields) => Partial<ProposalFields>;

export function resigned(node: SimNode, cluster: Cluster, data: Uint8Array, change: Change): Uint8Array {
  const { genesisHash } = cluster;
  const proposal = decodeSignedProposal(genesisHash, data);
  const fields = { ...proposal, ...change(proposal) };
  return encodeSignedProposal(
    signProposal(genesisHash, fields, node.signer, cluster.domainAt(fields.layer), cluster.genesis),
  );
}

/** The node publishes each of its proposals with these changes. */
export function rewriteProposals(node: SimNode, cluster: Cluster, change: Change): void {
  tamper(node, {
    publish(topic, data, endpoint) {
      if (topic !== 'ProposalGossip') return false;
      void endpoint.publish(topic, resigned(node, cluster, data, change));
      return true;
    },
  });
}

/** Each of the node's proposals names new inventions as its txs. `serve` answers a request for some of them. */
export function nameInventions(
  node: SimNode,
  cluster: Cluster,
  invent: (layer: number) => ReadonlyMap<Hex, Uint8Array>,
  serve: (asked: Uint8Array[]) => Uint8Array,
): void {
  let named: ReadonlyMap<Hex, Uint8Array> = new Map();
  rewriteProposals(node, cluster, ({ layer }) => {
    named = invent(layer);
    return { txIds: [...named.keys()] };
  });
  tamper(node, {
    answer(protocol, reply, _, request) {
      const asked =
        protocol === 'fetch' ? decodeFetch(request).txIds.flatMap((id) => named.get(id) ?? []) : [];
      return asked.length > 0 ? serve(asked) : reply;
    },
  });
}
