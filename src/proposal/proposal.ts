import { concat, fromHex, type Hex, sha256, sha256Hex, u64, utf8 } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import type { Position } from '../chain/journal.ts';
import { wellFormed } from '../errors.ts';
import { SIGNATURE_BYTES } from '../hare/certificate.ts';
import type { Signer } from '../ports.ts';
import { decodeCanonical, encode, hexField, hexList, safeInteger } from '../proto/codec.ts';
import { ProposalSchema, SignedProposalSchema } from '../proto/gen/peer_pb.ts';

export const MAX_PROPOSAL_BYTES = 1 << 20;

/** A proposal has fields for this many sections, whatever the application. */
export const SECTION_FIELDS = 3;

export interface ProposalFields extends Position {
  /** The consensus key. */
  proposer: Hex;
  timeMs: number;
  vrfProof: Uint8Array;
  txIds: readonly Hex[];
  /** Each is an unsigned tx of one message, which only ProcessProposal opens. */
  sections: readonly Uint8Array[];
  /** Empty if there is none. */
  beaconCertificate: Uint8Array;
}

export interface Proposal extends ProposalFields {
  id: Hex;
  bytes: Uint8Array;
}

/** Only gossip needs the signature. Once Hare names a proposal, its id vouches for it. */
export interface SignedProposal extends Proposal {
  signature: Uint8Array;
}

const TAG = utf8('leveret/proposal');
const HEADER_TAG = utf8('leveret/proposed');

/** What a proposal's signature covers. Where evidence goes into blocks that is a header, since two proposals would not fit. */
export const preimageOf = (
  domain: Hex,
  { layer, parent, bytes }: Position & { bytes: Uint8Array },
  genesis?: Pick<Genesis, 'app'>,
): Uint8Array =>
  genesis?.app.elector
    ? concat(HEADER_TAG, fromHex(domain + parent), u64(layer), sha256(bytes))
    : concat(TAG, fromHex(domain), bytes);

export const proposalId = (genesisHash: Hex, bytes: Uint8Array): Hex =>
  sha256Hex(TAG, fromHex(genesisHash), bytes);

export function signProposal(
  genesisHash: Hex,
  fields: ProposalFields,
  signer: Signer,
  domain = genesisHash,
  genesis?: Pick<Genesis, 'app'>,
): SignedProposal {
  const [firstSection, secondSection, thirdSection, ...moreSections] = fields.sections;
  const bytes = encode(ProposalSchema, {
    ...{ ...fields, firstSection, secondSection, thirdSection, moreSections },
    layer: BigInt(fields.layer),
    parent: fromHex(fields.parent),
    proposer: fromHex(fields.proposer),
    timeMs: BigInt(fields.timeMs),
    txIds: fromHex(fields.txIds.join('')),
  });
  return {
    ...fields,
    id: proposalId(genesisHash, bytes),
    bytes,
    signature: signer.sign(preimageOf(domain, { ...fields, bytes }, genesis)),
  };
}

/** Throws Malformed. */
export function decodeProposal(genesisHash: Hex, bytes: Uint8Array): Proposal {
  wellFormed(bytes.length <= MAX_PROPOSAL_BYTES, 'a proposal is too large');
  const wire = decodeCanonical(ProposalSchema, bytes);
  wellFormed(wire.txIds.length % 32 === 0, 'the list of tx ids is not a whole number of 32-byte items');
  let txIds: Hex[] | undefined;
  return {
    id: proposalId(genesisHash, bytes),
    bytes,
    layer: safeInteger(wire.layer, 'layer'),
    parent: hexField(wire.parent, 32, 'parent'),
    proposer: hexField(wire.proposer, 32, 'proposer'),
    timeMs: safeInteger(wire.timeMs, 'time'),
    vrfProof: wire.vrfProof,
    // Anyone can send a proposal that gossip ignores, and that must not cost 32,000 strings.
    get txIds() {
      txIds ??= hexList(wire.txIds, 32, 'the list of tx ids');
      return txIds;
    },
    sections: [wire.firstSection, wire.secondSection, wire.thirdSection, ...wire.moreSections],
    beaconCertificate: wire.beaconCertificate,
  };
}

export const encodeSignedProposal = ({ bytes, signature }: SignedProposal): Uint8Array =>
  encode(SignedProposalSchema, { proposal: bytes, signature });

/** Does not check the signature. Throws Malformed. */
export function decodeSignedProposal(genesisHash: Hex, bytes: Uint8Array): SignedProposal {
  const { proposal, signature } = decodeCanonical(SignedProposalSchema, bytes);
  wellFormed(signature.length === SIGNATURE_BYTES, `signature is not ${SIGNATURE_BYTES} bytes`);
  return Object.assign(decodeProposal(genesisHash, proposal), { signature });
}
