// Ways to hinder a node that syncs, and to make a node work. None of them needs a validator's key.
import { encodeLayersRequest, MAX_LAYERS_PER_REQUEST } from '../../../src/chain/layers.ts';
import { PROTOCOLS, type Protocol } from '../../../src/ports.ts';
import { encodeFetch, MAX_IDS_PER_FETCH } from '../../../src/proposal/wire.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { type LayersReply_Layer, LayersReplySchema } from '../../../src/proto/gen/peer_pb.ts';
import type { Cluster } from '../cluster.ts';
import type { Rng } from '../rng.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';

const JUST_IN_TIME_MS = PROTOCOLS.layers.timeoutMs - 1000;

function changeLayers(node: SimNode, change: (layers: LayersReply_Layer[]) => LayersReply_Layer[]): void {
  tamper(node, {
    answer(protocol, bytes) {
      if (protocol !== 'layers') return bytes;
      const { height, layers } = decode(LayersReplySchema, bytes);
      return encode(LayersReplySchema, { height, layers: change(layers) });
    },
  });
}

function neverAnswer(node: SimNode, { hub }: Cluster, protocols: readonly Protocol[]): void {
  hub.routes.push(({ from, channel }) => {
    const protocol = protocols.find((name) => name === channel);
    return protocol && from === node.name ? PROTOCOLS[protocol].timeoutMs : undefined;
  });
}

/** Serves true certificates without their data, and ignores `fetch`. */
export function serveHollowLayers(node: SimNode, cluster: Cluster): void {
  changeLayers(node, (layers) => layers.map((layer) => ({ ...layer, data: undefined })));
  neverAnswer(node, cluster, ['fetch']);
}

/** Serves one layer at a time: at once, so as to seem the best peer, or else just before the timeout. */
export function serveLayersSlowly(node: SimNode, { hub }: Cluster, rng: Rng): void {
  changeLayers(node, (layers) => layers.slice(0, 1));
  hub.routes.push(({ from, channel }) => {
    if (channel !== 'layers' || from !== node.name) return undefined;
    return rng.chance(0.75) ? 1 : JUST_IN_TIME_MS;
  });
}

/** Tells its height, and answers nothing else. */
export const ignoreRequests = (node: SimNode, cluster: Cluster): void =>
  neverAnswer(node, cluster, ['layers', 'pull', 'fetch']);

/** After each layer, asks a peer for the most layers, and for committed txs in no order. */
export function askCostly(node: SimNode, _: Cluster, rng: Rng): void {
  node.observers.push({
    starting(_node, handle, network) {
      let txIds: string[] = [];
      handle.onCommit((block) => {
        txIds = rng.shuffle([...txIds, ...block.txIds]).slice(0, MAX_IDS_PER_FETCH);
        if (network.peers().length === 0) return;
        const peer = rng.pick(network.peers());
        void Promise.allSettled([
          network.request(peer, 'fetch', encodeFetch({ proposalIds: [], txIds })),
          network.request(peer, 'layers', encodeLayersRequest({ from: 1, count: MAX_LAYERS_PER_REQUEST })),
        ]);
      });
    },
  });
}
