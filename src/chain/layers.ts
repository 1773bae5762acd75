// The `layers` protocol, by which sync fetches a range of decided layers.
import { type Hex, sha256Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { type Decision, decodeCertificate } from '../hare/certificate.ts';
import type { HareSet } from '../hare/set.ts';
import { PROTOCOLS } from '../ports.ts';
import { type Bundle, txIdsOf } from '../proposal/layer-data.ts';
import { decodeProposal, proposalId } from '../proposal/proposal.ts';
import { Budget } from '../proposal/wire.ts';
import { decode, encode, limitFields, safeInteger } from '../proto/codec.ts';
import { LayersReplySchema, LayersRequestSchema } from '../proto/gen/peer_pb.ts';
import type { Chain } from './chain.ts';

export const MAX_LAYERS_PER_REQUEST = 100;

export interface LayerRange {
  from: number;
  count: number;
}

export interface SyncedLayer {
  decision: Decision;
  data: Bundle;
}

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

/** Throws Malformed for a reply that no honest peer gives. */
export function readLayersReply(
  bytes: Uint8Array,
  { from, count }: LayerRange,
  genesisHash: Hex,
  isValid: (decision: Decision) => boolean,
): { height: number; layers: SyncedLayer[] } {
  const reply = decode(LayersReplySchema, limitFields(LayersReplySchema, bytes));
  const height = safeInteger(reply.height, 'height');
  wellFormed(reply.layers.length <= count, 'it sent more layers than were asked for');
  wellFormed(reply.layers.length > 0 || height < from, 'it claims layers that it does not deliver');
  const layers = reply.layers.map(({ decision: encoded, data }, i) => {
    const decision = decodeCertificate(encoded);
    wellFormed(
      decision.layer === from + i && isValid(decision),
      `it sent an invalid certificate for layer ${from + i}`,
    );
    const bundle = data ?? { proposals: [], bodies: [] };
    wellFormed(
      isPartOf(decision.set, bundle, genesisHash),
      `WrongHash: it sent data that layer ${from + i} does not name`,
    );
    return { decision, data: bundle };
  });
  return { height, layers };
}

/** Each item must be named, and stand once. The first that is not ends the work. */
function isPartOf(set: HareSet, { proposals, bodies }: Bundle, genesisHash: Hex): boolean {
  const proposalIds = new Set(set.proposalIds);
  if (!proposals.every((bytes) => proposalIds.delete(proposalId(genesisHash, bytes)))) return false;
  const txIds = txIdsOf(proposals.map((bytes) => decodeProposal(genesisHash, bytes)));
  return bodies.every((raw) => txIds.delete(sha256Hex(raw)));
}
