// The `layers` protocol, by which sync fetches a range of decided layers.
import { type Hex, sha256Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { type Decision, decodeCertificate } from '../hare/certificate.ts';
import { PROTOCOLS } from '../ports.ts';
import { type Bundle, txIdsOf } from '../proposal/layer-data.ts';
import { decodeProposal, proposalId } from '../proposal/proposal.ts';
import { Budget } from '../proposal/wire.ts';
import { decode, encode, limitFields, safeInteger } from '../proto/codec.ts';
import { LayersReplySchema, LayersRequestSchema, PullReplySchema } from '../proto/gen/peer_pb.ts';
import type { Chain } from './chain.ts';

export const MAX_LAYERS_PER_REQUEST = 100;
/** A layer that brings this much may have been cut short by the size of a reply. */
const LARGE_LAYER_BYTES = PROTOCOLS.layers.maxReplyBytes / 2;

export interface LayerRange {
  from: number;
  count: number;
}

export interface SyncedLayer {
  decision: Decision;
  data: Bundle;
  /** Of its data. */
  bytes: number;
  /** Some of its data was left out, and not because the layer is too large for a reply. */
  isHollow: boolean;
}

export interface LayersReply {
  height: number;
  /** They end with the first that is hollow. */
  layers: SyncedLayer[];
}

export const strandedAt = (layer: number): string =>
  `every peer that is ahead has pruned layer ${layer}: name one that keeps it in p2p.peers, or run \`leveret reset\` and start with --trust`;

export const encodeLayersRequest = ({ from, count }: LayerRange): Uint8Array =>
  encode(LayersRequestSchema, { from: BigInt(from), count });

/** Those that these proposals of a committed layer name. Only the ones that its block left out are looked up. */
function* bodiesOf(chain: Chain, layer: number, proposals: Uint8Array[]): Generator<Uint8Array> {
  const named = txIdsOf(proposals.map((bytes) => decodeProposal(chain.genesisHash, bytes)));
  const executed = chain.block(layer)?.txIds ?? [];
  let index = 0;
  for (const raw of chain.history.bodies(layer, executed.length))
    if (named.delete(executed[index++] as Hex)) yield raw;
  for (const [, raw] of chain.history.find(named)) yield raw;
}

/** As many of the layers asked for as are committed and fit. Throws Malformed. */
export function answerLayersRequest(chain: Chain, request: Uint8Array): Uint8Array {
  const wire = decode(LayersRequestSchema, request);
  const from = safeInteger(wire.from, 'from');
  wellFormed(from >= 1 && wire.count <= MAX_LAYERS_PER_REQUEST, 'the range of layers is out of bounds');
  // A reply without the layers would be taken for a lie.
  wellFormed(from >= chain.lowest, `layer ${from} is pruned`);
  const budget = new Budget(PROTOCOLS.layers.maxReplyBytes);
  const layers: { decision: Uint8Array; data: Bundle }[] = [];
  for (let layer = from; layer < from + wire.count && layer <= chain.head.layer; layer++) {
    const [decision] = budget.take([layer], () => chain.certificate(layer));
    if (!decision) break;
    const proposals = budget.take(decodeCertificate(decision).set.proposalIds, (id) => chain.proposal(id));
    const bodies = budget.take(bodiesOf(chain, layer, proposals), (raw) => raw);
    layers.push({ decision, data: { proposals, bodies } });
  }
  return encode(LayersReplySchema, { height: BigInt(chain.head.layer), layers });
}

function readDecision(bytes: Uint8Array, layer: number, isValid: (decision: Decision) => boolean): Decision {
  const decision = decodeCertificate(bytes);
  wellFormed(
    decision.layer === layer && isValid(decision),
    `it sent an invalid certificate for layer ${layer}`,
  );
  return decision;
}

/** Throws Malformed for a reply that no honest peer gives. */
export function readLayersReply(
  bytes: Uint8Array,
  { from, count }: LayerRange,
  genesisHash: Hex,
  isValid: (decision: Decision) => boolean,
): LayersReply {
  const reply = decode(LayersReplySchema, limitFields(LayersReplySchema, bytes));
  const height = safeInteger(reply.height, 'height');
  wellFormed(reply.layers.length <= count, 'it sent more layers than were asked for');
  wellFormed(reply.layers.length > 0 || height < from, 'it claims layers that it does not deliver');
  const layers: SyncedLayer[] = [];
  for (const { decision: encoded, data = { proposals: [], bodies: [] } } of reply.layers) {
    const decision = readDecision(encoded, from + layers.length, isValid);
    const lacking = countLacking(decision, data, genesisHash);
    const size = [...data.proposals, ...data.bodies].reduce((sum, { length }) => sum + length, 0);
    const isHollow = lacking > 0 && size < LARGE_LAYER_BYTES;
    layers.push({ decision, data, bytes: size, isHollow });
    if (isHollow) break;
  }
  return { height, layers };
}

/** Reads a reply to `pull` as a layer without its data. Throws Malformed. */
export function readDecisionReply(
  bytes: Uint8Array,
  layer: number,
  isValid: (decision: Decision) => boolean,
): LayersReply {
  const reply = decode(PullReplySchema, limitFields(PullReplySchema, bytes));
  const height = safeInteger(reply.height, 'height');
  if (reply.decision.length === 0) return { height, layers: [] };
  const decision = readDecision(reply.decision, layer, isValid);
  return { height, layers: [{ decision, data: { proposals: [], bodies: [] }, bytes: 0, isHollow: true }] };
}

/** Each item must be named, and stand once. The first that is not ends the work, with Malformed. */
function countLacking({ layer, set }: Decision, { proposals, bodies }: Bundle, genesisHash: Hex): number {
  const problem = `WrongHash: it sent data that layer ${layer} does not name`;
  const proposalIds = new Set(set.proposalIds);
  for (const bytes of proposals) wellFormed(proposalIds.delete(proposalId(genesisHash, bytes)), problem);
  const txIds = txIdsOf(proposals.map((bytes) => decodeProposal(genesisHash, bytes)));
  for (const raw of bodies) wellFormed(txIds.delete(sha256Hex(raw)), problem);
  return proposalIds.size + txIds.size;
}
