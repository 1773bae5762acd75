import type { MessageShape } from '@bufbuild/protobuf';
import { fromHex, isStrictlyAscending } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { MAX_GOSSIP_BYTES } from '../ports.ts';
import { decodeCanonical, encode, hexField, safeInteger } from '../proto/codec.ts';
import { MessageSchema, type PreRoundQuorumSchema, type StatusQuorumSchema } from '../proto/gen/hare_pb.ts';
import {
  packCertificate,
  packVotes,
  SIGNATURE_BYTES,
  unpackCertificate,
  unpackDistinctVotes,
  unpackVotes,
} from './certificate.ts';
import { fitsLayout } from './layout.ts';
import { MESSAGE_TYPES, type Message, type PreRoundQuorum, type StatusQuorum } from './message.ts';
import { HareSet, MAX_INPUT_VALUES } from './set.ts';

export function encodeMessage(message: Omit<Message, 'bytes'>): Message {
  const { layer, parent, type, iteration, lock, setId, signer, signature } = message;
  const { set, certificate, statuses, preRounds } = message;
  const bytes = encode(MessageSchema, {
    layer: BigInt(layer),
    parent: fromHex(parent),
    type: MESSAGE_TYPES.indexOf(type),
    iteration,
    lock,
    setId: fromHex(setId),
    signer,
    signature,
    set: set?.encode(),
    certificate: certificate && packCertificate(certificate),
    statuses: statuses && {
      iteration: statuses.iteration,
      votes: packVotes(statuses.votes),
      locks: statuses.votes.map((vote) => vote.lock),
    },
    preRounds: preRounds && {
      votes: packVotes(preRounds.votes),
      setIds: preRounds.votes.map((vote) => fromHex(vote.setId)),
      sets: preRounds.sets.map((listed) => listed.encode()),
    },
  });
  // The keys are in the order of a decoded message's, so that V8 gives both one hidden class.
  return {
    layer,
    parent,
    type,
    iteration,
    lock,
    setId,
    signer,
    signature,
    set,
    certificate,
    statuses,
    preRounds,
    bytes,
  };
}

/** Checks that some protocol has this layout, but no signature or weight. Throws Malformed. */
export function decodeMessage(bytes: Uint8Array): Message {
  wellFormed(bytes.length <= MAX_GOSSIP_BYTES, 'a Hare message is too large');
  const wire = decodeCanonical(MessageSchema, bytes);
  const type = MESSAGE_TYPES[wire.type];
  wellFormed(type, `there is no message type ${wire.type}`);
  wellFormed(wire.signature.length === SIGNATURE_BYTES, `signature is not ${SIGNATURE_BYTES} bytes`);
  const message: Message = {
    layer: safeInteger(wire.layer, 'layer'),
    parent: hexField(wire.parent, 32, 'parent'),
    type,
    iteration: wire.iteration,
    lock: wire.lock,
    setId: hexField(wire.setId, type === 'status' ? 0 : 32, 'set id'),
    signer: wire.signer,
    signature: wire.signature,
    set: wire.set && HareSet.decode(wire.set),
    certificate: wire.certificate && unpackCertificate(wire.certificate),
    statuses: wire.statuses && unpackStatuses(wire.statuses),
    preRounds: wire.preRounds && unpackPreRounds(wire.preRounds),
    bytes,
  };
  wellFormed(type === 'status' || message.lock === 0, 'only a status has a lock');
  const fits = fitsLayout(message, false) || fitsLayout(message, true);
  wellFormed(fits, `a ${type} does not carry what its header needs`);
  return message;
}

/** On the fast path a notify's certificate stays with its signer, so the bytes leave it out. */
export const forWire = (message: Message, hasFastPath: boolean): Message =>
  hasFastPath && message.type === 'notify'
    ? { ...message, bytes: encodeMessage({ ...message, certificate: undefined }).bytes }
    : message;

function unpackStatuses({
  iteration,
  votes: packed,
  locks,
}: MessageShape<typeof StatusQuorumSchema>): StatusQuorum {
  const votes = unpackDistinctVotes(packed);
  wellFormed(locks.length === votes.length, 'a status lacks its lock');
  return { iteration, votes: votes.map((vote, i) => ({ ...vote, lock: locks[i] ?? 0 })) };
}

function unpackPreRounds(wire: MessageShape<typeof PreRoundQuorumSchema>): PreRoundQuorum {
  const setIds = wire.setIds.map((id) => hexField(id, 32, 'set id'));
  const votes = unpackVotes(wire.votes).map((vote, i) => ({ ...vote, setId: setIds[i] ?? '' }));
  wellFormed(setIds.length === votes.length, 'a pre-round lacks its set id');
  const order = votes.map(({ signer, setId }) => String.fromCharCode(signer) + setId);
  wellFormed(isStrictlyAscending(order), 'pre-rounds do not ascend');
  wellFormed(
    votes.every((vote, i) => votes[i + 2]?.signer !== vote.signer),
    'a signer has three pre-rounds',
  );
  const single = votes.filter(
    (vote, i) => votes[i - 1]?.signer !== vote.signer && votes[i + 1]?.signer !== vote.signer,
  );
  const needed = [...new Set(single.map((vote) => vote.setId))].sort();
  wellFormed(wire.sets.length === needed.length, 'pre-rounds have missing or surplus sets');
  const sets = wire.sets.map((set) => HareSet.decode(set));
  wellFormed(
    sets.every((set, i) => set.id === needed[i] && set.size <= MAX_INPUT_VALUES),
    'pre-rounds have the wrong sets',
  );
  return { votes, sets };
}
