import { EMPTY, fromHex, type Hex } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import { attempt, invariant, Malformed } from '../errors.ts';
import { packVotes, unpackDistinctVotes, type Vote } from '../hare/certificate.ts';
import type { Verifier } from '../ports.ts';
import { decodeCanonical, encode, hexField } from '../proto/codec.ts';
import { CertificateSchema } from '../proto/gen/beacon_pb.ts';
import { resultBytes } from './message.ts';
import { awaitsCertificate } from './record.ts';
import { exceedsTwoThirds } from './votes.ts';

/** The result signatures of over two thirds of the weight, for one value. */
export interface BeaconCertificate {
  epoch: number;
  value: Hex;
  votes: readonly Vote[];
}

export const encodeBeaconCertificate = ({ epoch, value, votes }: BeaconCertificate): Uint8Array =>
  encode(CertificateSchema, { epoch, value: fromHex(value), votes: packVotes(votes) });

export function decodeBeaconCertificate(bytes: Uint8Array): BeaconCertificate {
  const { epoch, value, votes } = decodeCanonical(CertificateSchema, bytes);
  return { epoch, value: hexField(value, 32, 'value'), votes: unpackDistinctVotes(votes) };
}

/** Why a proposal of the open layer may not carry these bytes. It may always carry none. */
export function certificateProblem(chain: Chain, verifier: Verifier, bytes: Uint8Array): string | undefined {
  if (bytes.length === 0) return undefined;
  const certificate = attempt(() => decodeBeaconCertificate(bytes));
  if (certificate instanceof Malformed) return certificate.message;
  const { epoch, value, votes } = certificate;
  if (epoch !== chain.epoch) return `it is of epoch ${epoch}, not ${chain.epoch}`;
  const committee = chain.committee(chain.head.layer + 1);
  invariant(committee, 'the open layer has a committee');
  const signers = votes.map(({ signer }) => signer);
  if (signers.some((signer) => signer >= committee.validators.length)) return 'a signer is no validator';
  if (!exceedsTwoThirds(committee.weightOf(signers), committee.totalWeight))
    return 'its signers have no more than two thirds of the weight';
  const signed = resultBytes(chain.domain(chain.head.layer + 1), epoch, value);
  const forged = votes.find(
    (vote) => !verifier.consensus(committee.at(vote.signer).key, signed, vote.signature),
  );
  return forged && `the signature of signer ${forged.signer} is bad`;
}

/** What a proposal of the open layer carries: the certificate held, until a block of its epoch has one. */
export const certificateToCarry = (chain: Chain, held: BeaconCertificate | undefined): Uint8Array =>
  held?.epoch === chain.epoch && awaitsCertificate(chain) ? encodeBeaconCertificate(held) : EMPTY;

/** The value that the open layer's block takes from its proposals, which come lowest id first. */
export function certifiedValue(
  chain: Chain,
  proposals: readonly { beaconCertificate: Uint8Array }[],
): Hex | undefined {
  const carried = proposals.find(({ beaconCertificate }) => beaconCertificate.length > 0)?.beaconCertificate;
  return carried && awaitsCertificate(chain) ? decodeBeaconCertificate(carried).value : undefined;
}
