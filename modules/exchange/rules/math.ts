import { compare, MAX_UINT64 } from '../../api.ts';

/** Parts per million. */
export const M = 1_000_000n;

export const abs = (value: bigint): bigint => (value < 0n ? -value : value);
export const min = (a: bigint, b: bigint): bigint => (a < b ? a : b);
export const max = (a: bigint, b: bigint): bigint => (a > b ? a : b);
export const clamp = (value: bigint, bound: bigint): bigint => max(-bound, min(value, bound));
export const sum = (values: readonly bigint[]): bigint => values.reduce((total, value) => total + value, 0n);

/** Whether it fits a field for a size, a price or money. */
export const isAmount = (value: bigint): boolean => value > 0n && value <= MAX_UINT64;

// The divisor is positive. A plain `/` rounds toward 0.
export const floorDiv = (a: bigint, b: bigint): bigint => (a < 0n ? a - b + 1n : a) / b;
export const ceilDiv = (a: bigint, b: bigint): bigint => (a > 0n ? a + b - 1n : a) / b;

/** So many millionths of an amount, rounded up. */
export const ppmUp = (amount: bigint, ppm: number): bigint => ceilDiv(amount * BigInt(ppm), M);

/** Of an even count, the mean of the middle two, rounded away from 0. Of none, 0. */
export function median(values: readonly bigint[]): bigint {
  const sorted = values.toSorted(compare);
  const middle = (sorted[(sorted.length - 1) >> 1] ?? 0n) + (sorted[sorted.length >> 1] ?? 0n);
  return (middle + (middle % 2n)) / 2n;
}
