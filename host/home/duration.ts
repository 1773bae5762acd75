import { wellFormed } from '../../src/errors.ts';

const UNITS = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;

/** `250ms`, `1.5s`, `10m` or `2h`, in milliseconds. Throws Malformed. */
export function parseDuration(text: string): number {
  const [, whole, fraction = '', unit] = /^(\d{1,9})(?:\.(\d{1,3}))? ?(ms|s|m|h)$/.exec(text.trim()) ?? [];
  wellFormed(unit, 'must be a duration such as "250ms", "2s", "10m" or "2h"');
  const ms = (Number(whole + fraction) * UNITS[unit as keyof typeof UNITS]) / 10 ** fraction.length;
  wellFormed(Number.isSafeInteger(ms), 'must be a whole number of milliseconds');
  return ms;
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
