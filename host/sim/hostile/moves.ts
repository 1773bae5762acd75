// What the adversary can do, as plain data. Each move stands alone, so that any can be deleted from a scenario.
import { MESSAGE_TYPES, type MessageType } from '../../../src/hare/message.ts';
import type { Protocol } from '../../../src/ports.ts';

export interface Round {
  type: MessageType;
  iteration: number;
}

/** Rounds follow each other in the order of their ranks. */
export const rankOf = ({ type, iteration }: Round): number => 4 * iteration + MESSAGE_TYPES.indexOf(type);

export const REQUESTS = ['status', 'pull', 'fetch', 'layers'] as const satisfies readonly Protocol[];
export const PACKETS = [...MESSAGE_TYPES, 'proposal', 'tx', 'beacon', 'pull', 'fetch', 'layers'] as const;
export const SETS = [
  'theirs',
  'rival',
  'least',
  'common',
  'most',
  'empty',
  'foreign',
  'junk',
  'full',
  'overfull',
] as const;

/** The ways in which a list of votes can fail to be a quorum. */
export const DEFECTS = ['short', 'forged', 'borrowed', 'repeated', 'padded'] as const;
export const QUORUMS = ['statuses', 'certificate', 'pre-rounds'] as const;
export type Defect = (typeof DEFECTS)[number];
export type Quorum = (typeof QUORUMS)[number];

export const FLAWS = [
  ...QUORUMS.flatMap((quorum) => DEFECTS.map((defect) => `${defect} ${quorum}` as const)),
  'old statuses',
  'no statuses',
  'no proof',
  'other certificate',
  'other set',
  'forged signature',
  'borrowed signature',
  'unknown signer',
  'not leader',
  'bare lock',
  'other parent',
  'far layer',
  'far iteration',
] as const;

export const STAMPS = ['now', 'past', 'drift', 'future'] as const;
export const LIMITS = ['count', 'size', 'least gas', 'most gas', 'block gas', 'timeout', 'fee'] as const;
export type Limit = (typeof LIMITS)[number];
export const TXS = [
  'none',
  'private',
  'phantom',
  'applied',
  'twice',
  'far-nonce',
  'overdrawn',
  'forged',
  'no-account',
  'no-message',
  'invalid',
  'garbage',
  'bulk',
  'bulk-proposals',
  'rivals',
  ...LIMITS.flatMap((limit) => [`at ${limit}`, `past ${limit}`] as const),
] as const;
export const PROPOSAL_FLAWS = [
  'signature',
  'stranger',
  'vrf',
  'parent',
  'sections',
  'beacon',
  'far layer',
] as const;

export const ANSWERS = [
  'true',
  'once',
  'refused',
  'empty',
  'hollow',
  'partial',
  'surplus',
  'garbled',
  'tall',
  'barren',
  'excess',
  'foreign',
  'shifted',
  'decided',
  ...DEFECTS,
] as const;
export const HABITS = ['conflict', 'forge', 'flood', 'stuff', 'swarm'] as const;

/** A move without a layer holds in every layer, and one without receivers holds for every honest node. */
export interface Aim {
  layer?: number | undefined;
  to?: readonly string[] | undefined;
}

/** Without `message` it means every Hare message. `from` names signers, so it covers relayed copies too. */
export interface Filter extends Aim {
  message?: (typeof PACKETS)[number] | undefined;
  iteration?: number | undefined;
  from?: readonly string[] | undefined;
}

export type Move =
  // The schedule. These four end when the network becomes timely.
  | (Filter & { kind: 'drop' })
  | (Filter & { kind: 'delay'; byMs: number })
  | (Filter & { kind: 'hold'; release: Round })
  | {
      kind: 'restart';
      node: string;
      layer: number;
      on: Round | 'proposal' | 'block';
      /** The power fails before the flush has ended, rather than just after it. */
      torn: boolean;
      downMs: number;
    }
  // The faulty keys.
  | (Aim & {
      kind: 'vote';
      message: MessageType;
      iteration: number;
      from?: readonly string[] | undefined;
      set?: (typeof SETS)[number] | undefined;
      flaw?: (typeof FLAWS)[number] | undefined;
      /** The receiver gets it `afterMs` into this round, which is by default the message's own. */
      when?: Round | undefined;
      afterMs: number;
      seed: number;
    })
  | (Aim & {
      kind: 'propose';
      node: string;
      stamp: (typeof STAMPS)[number];
      txs: (typeof TXS)[number];
      flaw?: (typeof PROPOSAL_FLAWS)[number] | undefined;
      /** From the layer's first honest proposal. Without it, the proposal goes as soon as its parent is known. */
      afterMs?: number | undefined;
      seed: number;
    })
  // Peers, which need no key.
  | {
      kind: 'serve';
      peer: string;
      request: (typeof REQUESTS)[number];
      to?: readonly string[] | undefined;
      answer: (typeof ANSWERS)[number];
      afterMs: number;
      seed: number;
    }
  | { kind: 'ask'; peer: string; request: (typeof REQUESTS)[number]; everyMs: number; seed: number }
  | { kind: 'rush'; peer: string }
  | { kind: 'garble'; share: number; seed: number }
  | { kind: 'mangle'; share: number; seed: number }
  // Clients and operators.
  | { kind: 'client'; habit: (typeof HABITS)[number] }
  | { kind: 'copy'; node: string; layer: number }
  | { kind: 'reweigh'; node: string; weight: number }
  /** `rate` is the bytes a second that reach the node. */
  | { kind: 'throttle'; node: string; rate: number }
  | { kind: 'join'; node: string; layer: number };

export type MoveOf<Kind extends Move['kind']> = Extract<Move, { kind: Kind }>;

export const movesOf = <Kind extends Move['kind']>(
  moves: readonly Move[],
  ...kinds: Kind[]
): MoveOf<Kind>[] => moves.filter((move): move is MoveOf<Kind> => kinds.some((kind) => kind === move.kind));

export const isAimedAt = ({ layer, to }: Aim, atLayer: number, node: string): boolean =>
  (layer ?? atLayer) === atLayer && (to?.includes(node) ?? true);
