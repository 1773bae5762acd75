import { concat, fromHex, type Hex, u32, u64, utf8 } from '../bytes.ts';
import type { Position } from '../chain/journal.ts';
import type { Certificate, Vote } from './certificate.ts';
import type { HareSet } from './set.ts';

/** In the order of their numbers on the wire. */
export const MESSAGE_TYPES = ['preRound', 'status', 'propose', 'commit', 'notify'] as const;
export type MessageType = (typeof MESSAGE_TYPES)[number];

/** What the signature covers. */
export interface Header extends Position {
  type: MessageType;
  iteration: number;
  /** Of a status: 1 + the iteration of the highest commit certificate that its signer holds, or 0. */
  lock: number;
  /** Empty in a status. */
  setId: Hex;
}

export interface StatusQuorum {
  iteration: number;
  votes: readonly (Vote & { lock: number })[];
}

export interface PreRoundQuorum {
  /** An equivocator stands twice. */
  votes: readonly (Vote & { setId: Hex })[];
  /** Those of the signers that stand once. */
  sets: readonly HareSet[];
}

/** These prove themselves, so a message's validity never depends on what its receiver has seen. */
export interface Attachments {
  set?: HareSet | undefined;
  certificate?: Certificate | undefined;
  statuses?: StatusQuorum | undefined;
  preRounds?: PreRoundQuorum | undefined;
}

export interface Message extends Header, Vote, Attachments {
  bytes: Uint8Array;
}

/** A message that the process has chosen to sign, for its own layer. */
export type Draft = Omit<Header, keyof Position> & Attachments;

const TAG = utf8('leveret/hare');

/** `domain` is `Chain.domain` of the header's layer. */
export const headerBytes = (domain: Hex, header: Header): Uint8Array =>
  concat(
    TAG,
    fromHex(domain + header.parent),
    u64(header.layer),
    Uint8Array.of(MESSAGE_TYPES.indexOf(header.type)),
    u32(header.iteration),
    u32(header.lock),
    fromHex(header.setId.padEnd(64, '0')),
  );

/** Of two messages in one slot. */
export const saysTheSame = (a: Header, b: Header): boolean =>
  a.parent === b.parent && a.lock === b.lock && a.setId === b.setId;

/** A slot is a signer, a type and an iteration, and is signed once. This is its name among one signer's slots. */
export const slotOf = ({ type, iteration }: Pick<Header, 'type' | 'iteration'>): string =>
  `${type}/${iteration}`;

export const describe = ({ type, layer, iteration, signer, lock, setId }: Message): string =>
  `${type} ${layer}.${iteration} by ${signer} ${type === 'status' ? `lock ${lock}` : `set ${setId.slice(0, 8)}`}`;
