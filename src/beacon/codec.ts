import { fromHex, isStrictlyAscending } from '../bytes.ts';
import type { BeaconParams } from '../chain/params.ts';
import { wellFormed } from '../errors.ts';
import { SIGNATURE_BYTES } from '../hare/certificate.ts';
import { decodeCanonical, encode, hexField, hexList } from '../proto/codec.ts';
import {
  FirstVoteSchema,
  FollowingVoteSchema,
  ProposalSchema,
  ResultSchema,
  TicketSchema,
} from '../proto/gen/beacon_pb.ts';
import type { Kind, Message } from './message.ts';
import { listOf } from './votes.ts';

const PROOF_BYTES = 80;

type Limits = Pick<BeaconParams, 'roundsNumber' | 'votesLimit'>;
type Envelope = { epoch: number; sender: Uint8Array } & ({ proof: Uint8Array } | { signature: Uint8Array });

export function encodeMessage(message: Message): Uint8Array {
  const [epoch, sender, seal] = [message.epoch, fromHex(message.sender), message.seal];
  const [proved, signed] = [
    { epoch, sender, proof: seal },
    { epoch, sender, signature: seal },
  ];
  switch (message.kind) {
    case 'proposal':
      return encode(ProposalSchema, proved);
    case 'firstVote':
      return encode(FirstVoteSchema, {
        ...signed,
        valid: fromHex(message.valid.join('')),
        potentiallyValid: fromHex(message.potentiallyValid.join('')),
      });
    case 'followingVote':
      return encode(FollowingVoteSchema, { round: message.round, bits: message.bits, ...signed });
    case 'ticket':
      return encode(TicketSchema, { round: message.round, ...proved });
    case 'result':
      return encode(ResultSchema, { ...signed, value: fromHex(message.value) });
  }
}

/** Checks the layout and the limits, but no seal. Throws Malformed. */
export function decodeMessage(kind: Kind, bytes: Uint8Array, limits: Limits): Message {
  switch (kind) {
    case 'proposal':
      return { kind, ...opened(decodeCanonical(ProposalSchema, bytes)) };
    case 'firstVote':
      return decodeFirstVote(bytes, limits);
    case 'followingVote': {
      const wire = decodeCanonical(FollowingVoteSchema, bytes);
      wellFormed(wire.round >= 1 && wire.round < limits.roundsNumber, `round ${wire.round} has no such vote`);
      wellFormed(wire.bits.length <= Math.ceil(limits.votesLimit / 8), 'a vote has too many bits');
      return { kind, ...opened(wire), round: wire.round, bits: wire.bits };
    }
    case 'ticket': {
      const wire = decodeCanonical(TicketSchema, bytes);
      wellFormed(wire.round < limits.roundsNumber, `there is no round ${wire.round}`);
      return { kind, ...opened(wire), round: wire.round };
    }
    case 'result': {
      const wire = decodeCanonical(ResultSchema, bytes);
      return { kind, ...opened(wire), value: hexField(wire.value, 32, 'value') };
    }
  }
}

function decodeFirstVote(bytes: Uint8Array, { votesLimit }: Limits): Message {
  const wire = decodeCanonical(FirstVoteSchema, bytes);
  wellFormed(wire.valid.length + wire.potentiallyValid.length <= 32 * votesLimit, 'a list is too long');
  const valid = hexList(wire.valid, 32, 'valid');
  const potentiallyValid = hexList(wire.potentiallyValid, 32, 'potentially valid');
  wellFormed(isStrictlyAscending(valid) && isStrictlyAscending(potentiallyValid), 'a list does not ascend');
  const list = listOf({ valid, potentiallyValid });
  wellFormed(new Set(list).size === list.length, 'a list repeats an id');
  return { kind: 'firstVote', ...opened(wire), valid, potentiallyValid };
}

function opened(wire: Envelope): Pick<Message, 'epoch' | 'sender' | 'seal'> {
  const [seal, size] = 'proof' in wire ? [wire.proof, PROOF_BYTES] : [wire.signature, SIGNATURE_BYTES];
  wellFormed(seal.length === size, `a proof or signature is not ${size} bytes`);
  return { epoch: wire.epoch, sender: hexField(wire.sender, 32, 'sender'), seal };
}
