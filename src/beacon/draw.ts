import type { Hex } from '../bytes.ts';
import type { BeaconParams } from '../chain/params.ts';
import { BeaconError } from './errors.ts';

const ONE = 1n << 64n;
const TWO = ONE << 1n;

/**
 * -log2(1 - y / 2^64) with 64 fraction bits, where y is the first 8 bytes of a VRF output.
 * It is exponentially distributed, so a stake's chances do not depend on how it is split among keys.
 */
export function draw(beta: Hex): bigint {
  let m = (ONE * ONE) / (ONE - BigInt(`0x${beta.slice(0, 16)}`));
  let log = BigInt(m.toString(2).length - 65);
  m >>= log;
  for (let bit = 0; bit < 64; bit++) {
    m = (m * m) >> 64n;
    log <<= 1n;
    if (m >= TWO) {
      m >>= 1n;
      log += 1n;
    }
  }
  return log;
}

/** A VRF output, and the weight of the validator that proved it. */
export interface Lot {
  beta: Hex;
  weight: bigint;
}

export function isEligible(
  { kappa, q }: Pick<BeaconParams, 'kappa' | 'q'>,
  { beta, weight }: Lot,
  totalWeight: bigint,
): boolean {
  if (totalWeight === 0n) throw new BeaconError('ErrZeroEpochWeight', 'the validators have no weight');
  const [honest, whole] = [BigInt(q.denominator - q.numerator), BigInt(q.denominator)];
  return draw(beta) * honest * totalWeight < BigInt(kappa) * weight * whole * ONE;
}

/** The lower draw per weight wins the coin, and then the lower output. */
export function beats(a: Lot, b: Lot): boolean {
  // The draw never falls as the output rises, so equal weights need none.
  const lead = a.weight === b.weight ? 0n : draw(b.beta) * a.weight - draw(a.beta) * b.weight;
  return lead === 0n ? a.beta < b.beta : lead > 0n;
}

export const isOdd = ({ beta }: Lot): boolean => Number.parseInt(beta.slice(-1), 16) % 2 === 1;
