import type { Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';

export const DEFAULT_TRUST_PERIOD_MS = 7 * 24 * 3_600_000;

/** A block that the user vouches for. */
export interface Trust {
  layer: number;
  hash: Hex;
  /** How long after a block's time its validators are still believed. */
  periodMs: number;
}

type Block = Pick<Trust, 'layer' | 'hash'>;

export const formatTrust = ({ layer, hash }: Block): string => `${layer}:${hash.toUpperCase()}`;

/** Throws Malformed. */
export function parseTrust(text: string): Block {
  const [, height, hash] = /^(\d{1,15}):(?:0x)?([0-9a-f]{64})$/.exec(text.trim().toLowerCase()) ?? [];
  wellFormed(hash && Number(height) > 0, 'must be HEIGHT:HASH, as "leveret status" shows after "trust"');
  return { layer: Number(height), hash };
}

export class LightError extends Error {
  override name = 'LightError';
  /**
   * - `forged`: the node sent what no honest one does.
   * - `disputed`: it has another block at the trusted height.
   * - `expired`: the trusted block is older than the trust period.
   * - `pruned`: the node no longer keeps what is needed to open the trusted block.
   * - `unavailable`: it gave no answer, or does not hold what was asked for.
   */
  readonly code: 'forged' | 'disputed' | 'expired' | 'pruned' | 'unavailable';

  constructor(code: LightError['code'], message: string) {
    super(message);
    this.code = code;
  }
}
