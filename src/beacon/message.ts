import { concat, fromHex, type Hex, u32 } from '../bytes.ts';
import type { Signer, Topic } from '../ports.ts';
import { prefix } from './seed.ts';
import { type Listing, listOf } from './votes.ts';

export type Draft =
  | { kind: 'proposal' }
  | ({ kind: 'firstVote' } & Listing)
  | { kind: 'followingVote'; round: number; bits: Uint8Array }
  | { kind: 'ticket'; round: number }
  | { kind: 'result'; value: Hex };

export type Kind = Draft['kind'];

export type Message<K extends Kind = Kind> = Extract<Draft, { kind: K }> & {
  epoch: number;
  sender: Hex;
  /** The VRF proof of a proposal or a ticket; otherwise a signature. */
  seal: Uint8Array;
};

export const TOPIC_OF = {
  proposal: 'TBProposalGossip',
  firstVote: 'TBFirstVotingGossip',
  followingVote: 'TBFollowingVotingGossip',
  ticket: 'WeakCoinGossip',
  result: 'TBResultGossip',
} as const satisfies Record<Kind, Topic>;

export const KINDS = Object.keys(TOPIC_OF) as Kind[];

/** What ties a seal to one run of one chain. */
export interface Scope {
  /** That of the epoch's layers. */
  domain: Hex;
  epoch: number;
  /** The epoch's own beacon, which keeps its VRF outputs unknown until it begins. */
  beacon: Hex;
}

export const isProved = (kind: Kind): boolean => kind === 'proposal' || kind === 'ticket';

export const resultBytes = (domain: Hex, epoch: number, value: Hex): Uint8Array =>
  concat(prefix('TBResult', domain, epoch), fromHex(value));

/** What is proved or signed. */
export function sealedBytes({ domain, epoch, beacon }: Scope, draft: Draft): Uint8Array {
  const tagged = (tag: string, ...parts: Uint8Array[]): Uint8Array =>
    concat(prefix(tag, domain, epoch), ...parts);
  switch (draft.kind) {
    case 'proposal':
      return tagged('TBProposal', fromHex(beacon));
    case 'firstVote':
      return tagged('TBFirstVote', u32(draft.valid.length), fromHex(listOf(draft).join('')));
    case 'followingVote':
      return tagged('TBVote', u32(draft.round), draft.bits);
    case 'ticket':
      return tagged('TBCoin', fromHex(beacon), u32(draft.round));
    case 'result':
      return resultBytes(domain, epoch, draft.value);
  }
}

export function seal<K extends Kind>(scope: Scope, draft: Draft & { kind: K }, signer: Signer): Message<K> {
  const bytes = sealedBytes(scope, draft);
  const made = isProved(draft.kind) ? signer.prove(bytes) : signer.sign(bytes);
  return { ...draft, epoch: scope.epoch, sender: signer.publicKey, seal: made } as Message<K>;
}

/** One line, for logs and traces. */
export function describe(message: Message): string {
  const parts = [`epoch ${message.epoch}`, `from ${message.sender.slice(0, 8)}`];
  if ('round' in message) parts.push(`round ${message.round}`);
  if ('valid' in message)
    parts.push(`${message.valid.length} valid`, `${message.potentiallyValid.length} potentially valid`);
  if ('value' in message) parts.push(`value ${message.value.slice(0, 8)}`);
  return `${message.kind}: ${parts.join(', ')}`;
}
