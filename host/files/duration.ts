import { wellFormed } from '../../src/errors.ts';

const UNITS = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;

const SPELLINGS: [unit: RegExp, ms: number][] = [
  [/^(ms|msecs?|milliseconds?)$/, UNITS.ms],
  [/^(s|secs?|seconds?)$/, UNITS.s],
  [/^(m|mins?|minutes?)$/, UNITS.m],
  [/^(h|hrs?|hours?)$/, UNITS.h],
  [/^(d|days?)$/, 24 * UNITS.h],
];
const TERM = /(?=\.?\d)(\d{0,9})(?:\.(\d{1,3}))? ?([a-z]+) */gy;
const EXPECTED = 'must be a duration such as "250ms", "2s", "10m" or "1h30m"';

/** `250ms`, `1.5s`, `10 min` or `1h30m`, in milliseconds. Throws Malformed. */
export function parseDuration(written: string): number {
  const text = written.trim().toLowerCase().replace(/^0$/, '0s');
  const terms = [...text.matchAll(TERM)];
  wellFormed(text !== '' && terms.map(([term]) => term).join('') === text, EXPECTED);
  let [total, lastSize] = [0, Infinity];
  for (const [, whole, fraction = '', unit = ''] of terms) {
    const size = SPELLINGS.find(([spelling]) => spelling.test(unit))?.[1];
    // Units descend, so that "1m5m" is refused as the slip that it is.
    wellFormed(size && size < lastSize, EXPECTED);
    total += (Number(whole + fraction) * size) / 10 ** fraction.length;
    lastSize = size;
  }
  wellFormed(Number.isSafeInteger(total), 'must be a whole number of milliseconds');
  return total;
}

export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => ms > 0 && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

/** For people: the two largest units, such as `40d 3h`. */
export function formatWait(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  const counts = { d: seconds / 86_400, h: (seconds / 3600) % 24, m: (seconds / 60) % 60, s: seconds % 60 };
  const parts = Object.entries(counts).map(([unit, count]) => `${Math.floor(count)}${unit}`);
  const first = parts.findIndex((part) => !part.startsWith('0'));
  return first < 0 ? '0s' : parts.slice(first, first + 2).join(' ');
}
