// The form of a Hare message, stated anew: a check that used the node's decoder would share its mistakes.
import { toBinary } from '@bufbuild/protobuf';
import { equalBytes, sha256Hex, toHex, utf8 } from '../../../src/bytes.ts';
import { decode } from '../../../src/proto/codec.ts';
import {
  type Message,
  MessageSchema,
  type PreRoundQuorum,
  type Votes,
} from '../../../src/proto/gen/hare_pb.ts';
import { readable } from '../wiretap.ts';

const MAX_INPUT_BYTES = 512 * 33;

const idOf = (set: Uint8Array): string => sha256Hex(utf8('leveret/set'), set);
const ascends = (items: readonly (string | number)[]): boolean =>
  items.every((item, i) => i === 0 || (items[i - 1] ?? item) < item);

function isSet(set: Uint8Array): boolean {
  const values = toHex(set).match(/.{1,66}/g) ?? [];
  return ascends(values) && values.every((value) => value.length === 66 && /^0[01]/.test(value));
}

const isSigned = (votes: Votes | undefined): votes is Votes =>
  !!votes && votes.signatures.length === 64 * votes.signers.length;
const areDistinct = (votes: Votes | undefined): votes is Votes =>
  isSigned(votes) && ascends([...votes.signers]);

function arePreRounds({ votes, setIds, sets }: PreRoundQuorum): boolean {
  if (!isSigned(votes) || setIds.length !== votes.signers.length) return false;
  const listed = setIds.map((id, i) => ({
    id: toHex(id),
    key: toHex(votes.signers.subarray(i, i + 1)) + toHex(id),
    times: votes.signers.filter((signer) => signer === votes.signers[i]).length,
  }));
  const needed = new Set(listed.filter(({ times }) => times === 1).map(({ id }) => id));
  return (
    ascends(listed.map(({ key }) => key)) &&
    listed.every(({ id, times }) => id.length === 64 && times <= 2) &&
    sets.every((set) => isSet(set) && set.length <= MAX_INPUT_BYTES) &&
    sets.map(idOf).join() === [...needed].sort().join()
  );
}

/** `first` is the first iteration that has a leader. */
function suitsType(message: Message, first: number): boolean {
  const { type, iteration, lock, setId, set, certificate, statuses, preRounds } = message;
  const names = (listed: Uint8Array | undefined): boolean => !!listed && idOf(listed) === toHex(setId);
  const count = [set, certificate, statuses, preRounds].filter(Boolean).length;
  if (type === 1) {
    const back = statuses && iteration - statuses.iteration;
    const isBacked = iteration === first ? !statuses : iteration > first && (back === 0 || back === 1);
    return isBacked && setId.length === 0 && lock <= iteration && !set && !preRounds;
  }
  if (lock !== 0 || setId.length !== 32) return false;
  if (type === 0)
    return iteration === 0 && count === 1 && names(set) && (set?.length ?? 0) <= MAX_INPUT_BYTES;
  if (type === 2) return iteration >= first && count === 3 && names(set) && !!statuses;
  if (type === 3) return iteration >= first && count === 0;
  if (type !== 4) return false;
  return first > 0
    ? count === 0
    : count === 1 && names(certificate?.set) && certificate?.iteration === iteration;
}

/** Why the bytes are no Hare message. `firstsAt` gives what may be a layer's first iteration with a leader. */
export function formProblem(data: Uint8Array, firstsAt: (layer: number) => number[]): string | undefined {
  const message = readable(() => decode(MessageSchema, data));
  if (!message || !equalBytes(toBinary(MessageSchema, message), data)) return 'is not canonical protobuf';
  const { layer, parent, signature, set, certificate, statuses, preRounds } = message;
  if (parent.length !== 32 || signature.length !== 64) return 'has a parent or signature of the wrong size';
  if (set && !isSet(set)) return 'has a malformed set';
  if (certificate && !(isSet(certificate.set) && areDistinct(certificate.votes)))
    return 'has a malformed certificate';
  if (statuses && !(areDistinct(statuses.votes) && statuses.locks.length === statuses.votes.signers.length))
    return 'has malformed statuses';
  if (preRounds && !arePreRounds(preRounds)) return 'has malformed pre-rounds';
  return firstsAt(Number(layer)).some((first) => suitsType(message, first))
    ? undefined
    : `of type ${message.type} has the wrong header or attachments`;
}
