import { compare } from '../bytes.ts';

export interface Weighted {
  value: bigint;
  weight: number;
}

/** Never an average. At exactly half the weight, the value nearer `neutral` wins, or else the lower. */
export function weightedMedian(items: readonly Weighted[], neutral: bigint): bigint {
  const sorted = items.toSorted((a, b) => compare(a.value, b.value));
  const total = sorted.reduce((sum, { weight }) => sum + weight, 0);
  const distance = (value: bigint): bigint => (value < neutral ? neutral - value : value - neutral);
  let running = 0;
  for (const [i, { value, weight }] of sorted.entries()) {
    running += weight;
    if (2 * running < total) continue;
    const next = sorted[i + 1]?.value ?? value;
    return 2 * running === total && distance(next) < distance(value) ? next : value;
  }
  return neutral;
}
