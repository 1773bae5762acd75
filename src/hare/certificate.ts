import type { MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import { concat, fromHex, isStrictlyAscending } from '../bytes.ts';
import type { Position } from '../chain/journal.ts';
import { wellFormed } from '../errors.ts';
import { decodeCanonical, encode, hexField, safeInteger } from '../proto/codec.ts';
import { type CertificateSchema, DecisionSchema, type Votes } from '../proto/gen/hare_pb.ts';
import { HareSet } from './set.ts';

export const SIGNATURE_BYTES = 64;

export interface Vote {
  /** A place in the layer's committee. */
  signer: number;
  signature: Uint8Array;
}

/** A quorum's commits or notifies for one set in one iteration. On the fast path, pre-rounds are the commits of 0. */
export interface Certificate {
  iteration: number;
  set: HareSet;
  votes: readonly Vote[];
}

/** A certificate of notifies, which stands alone. */
export interface Decision extends Certificate, Position {}

export const packVotes = (votes: readonly Vote[]): Pick<Votes, 'signers' | 'signatures'> => ({
  signers: Uint8Array.from(votes, (vote) => vote.signer),
  signatures: concat(...votes.map((vote) => vote.signature)),
});

export function unpackVotes(votes: Votes | undefined): Vote[] {
  wellFormed(
    votes && votes.signatures.length === votes.signers.length * SIGNATURE_BYTES,
    'a signer lacks its signature',
  );
  return Array.from(votes.signers, (signer, i) => ({
    signer,
    signature: votes.signatures.subarray(i * SIGNATURE_BYTES, (i + 1) * SIGNATURE_BYTES),
  }));
}

export function unpackDistinctVotes(packed: Votes | undefined): Vote[] {
  const votes = unpackVotes(packed);
  wellFormed(isStrictlyAscending(votes.map((vote) => vote.signer)), 'signers do not ascend');
  return votes;
}

export const packCertificate = ({
  iteration,
  set,
  votes,
}: Certificate): MessageInitShape<typeof CertificateSchema> => ({
  iteration,
  set: set.encode(),
  votes: packVotes(votes),
});

export const unpackCertificate = ({
  iteration,
  set,
  votes,
}: MessageShape<typeof CertificateSchema>): Certificate => ({
  iteration,
  set: HareSet.decode(set),
  votes: unpackDistinctVotes(votes),
});

export const encodeCertificate = (decision: Decision): Uint8Array =>
  encode(DecisionSchema, {
    layer: BigInt(decision.layer),
    parent: fromHex(decision.parent),
    certificate: packCertificate(decision),
  });

export function decodeCertificate(bytes: Uint8Array): Decision {
  const { layer, parent, certificate } = decodeCanonical(DecisionSchema, bytes);
  wellFormed(certificate, 'a decision has no certificate');
  return {
    layer: safeInteger(layer, 'layer'),
    parent: hexField(parent, 32, 'parent'),
    ...unpackCertificate(certificate),
  };
}
