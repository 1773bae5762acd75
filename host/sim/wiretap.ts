// Reads packets for those who watch a run. A relay passes the same bytes on, so each is decoded once.
import type { Hex } from '../../src/bytes.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decodeMessage } from '../../src/hare/codec.ts';
import type { Message } from '../../src/hare/message.ts';
import { decodeSignedProposal, type SignedProposal } from '../../src/proposal/proposal.ts';

/** Undefined if the bytes are malformed. */
export function readable<T>(read: () => T): T | undefined {
  const value = attempt(read);
  return value instanceof Malformed ? undefined : value;
}

const messages = new WeakMap<Uint8Array, Message | undefined>();
const proposals = new WeakMap<Uint8Array, SignedProposal | undefined>();

function readOnce<T>(
  cache: WeakMap<Uint8Array, T | undefined>,
  data: Uint8Array,
  read: () => T,
): T | undefined {
  if (!cache.has(data)) cache.set(data, readable(read));
  return cache.get(data);
}

export const messageIn = (channel: string, data: Uint8Array): Message | undefined =>
  channel === 'HareGossip' ? readOnce(messages, data, () => decodeMessage(data)) : undefined;

export const proposalIn = (
  genesisHash: Hex,
  channel: string,
  data: Uint8Array,
): SignedProposal | undefined =>
  channel === 'ProposalGossip'
    ? readOnce(proposals, data, () => decodeSignedProposal(genesisHash, data))
    : undefined;
