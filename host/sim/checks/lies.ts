// Which replies prove their peer faulty, judged by what is committed and not by the node's own readers.
import { sha256Hex, toHex } from '../../../src/bytes.ts';
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import type { Protocol } from '../../../src/ports.ts';
import { proposalId } from '../../../src/proposal/proposal.ts';
import { decodeBundle, decodeFetch } from '../../../src/proposal/wire.ts';
import { decode } from '../../../src/proto/codec.ts';
import {
  LayersReplySchema,
  LayersRequestSchema,
  PullReplySchema,
  PullRequestSchema,
  StatusSchema,
} from '../../../src/proto/gen/peer_pb.ts';
import type { Stage } from '../hostile/stage.ts';
import { readable } from '../wiretap.ts';
import { formProblem } from './form.ts';
import { Roll } from './roll.ts';
import { decidedProposals } from './validity.ts';

/** The most messages in a reply to `pull`. */
export const MAX_PULLED = 2600;

/** A node need not check the votes for a set that it knows to be decided. */
function isFalseDecision({ cluster, chain }: Stage, layer: number, bytes: Uint8Array): boolean {
  const decision = readable(() => decodeCertificate(bytes));
  if (decision?.layer !== layer) return true;
  const { parent, iteration, set, votes } = decision;
  if (set.id === chain?.block(layer)?.setId) return false;
  const header = { layer, parent, type: 'notify', iteration, lock: 0, setId: set.id } as const;
  return new Roll(cluster, layer).quorumProblem(votes, header) !== undefined;
}

/** Only the first layer is judged, since a node may stop reading at one that lacks data. */
function isFalseRange(stage: Stage, request: Uint8Array, reply: Uint8Array): boolean {
  const { from, count } = decode(LayersRequestSchema, request);
  const { height, layers } = decode(LayersReplySchema, reply);
  const [first] = layers;
  if (!first) return height >= from;
  if (layers.length > count || isFalseDecision(stage, Number(from), first.decision)) return true;
  const { chain } = stage;
  if (!chain?.block(Number(from))) return false;
  const named = new Set(decidedProposals(chain, Number(from)).flatMap(({ id, txIds }) => [id, ...txIds]));
  const { proposals = [], bodies = [] } = first.data ?? {};
  const ids = [
    ...proposals.map((bytes) => proposalId(chain.genesisHash, bytes)),
    ...bodies.map((raw) => sha256Hex(raw)),
  ];
  return !ids.every((id) => named.delete(id));
}

/** Each item must have been asked for as what it is, and stand once. */
function isFalseBundle({ cluster }: Stage, request: Uint8Array, reply: Uint8Array): boolean {
  const [asked, { proposals, bodies }] = [decodeFetch(request), decodeBundle(reply)];
  const [proposalIds, txIds] = [new Set(asked.proposalIds), new Set(asked.txIds)];
  return (
    !proposals.every((bytes) => proposalIds.delete(proposalId(cluster.genesisHash, bytes))) ||
    !bodies.every((raw) => txIds.delete(sha256Hex(raw)))
  );
}

export function isLie(stage: Stage, protocol: Protocol, request: Uint8Array, reply: Uint8Array): boolean {
  // Empty replies are one object, so none of them can be marked.
  if (reply.length === 0) return false;
  const judge = (): boolean => {
    if (protocol === 'layers') return isFalseRange(stage, request, reply);
    if (protocol === 'pull') {
      const { decision, messages } = decode(PullReplySchema, reply);
      const layer = Number(decode(PullRequestSchema, request).layer);
      return (
        messages.length > MAX_PULLED ||
        messages.some((message) => formProblem(message, () => [0, 1])) ||
        (decision.length > 0 && isFalseDecision(stage, layer, decision))
      );
    }
    if (protocol === 'fetch') return isFalseBundle(stage, request, reply);
    if (protocol !== 'status') return false;
    const { genesisHash, protocolVersion } = decode(StatusSchema, reply);
    const { cluster } = stage;
    return toHex(genesisHash) !== cluster.genesisHash || protocolVersion !== cluster.genesis.protocolVersion;
  };
  return readable(judge) ?? true;
}
