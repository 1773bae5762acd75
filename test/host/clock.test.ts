import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { systemClock } from '../../host/node/clock.ts';

const YEAR_MS = 365 * 86_400_000;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('a timer of a year fires on time, unless it is cleared on the way', () => {
  const [kept, cleared] = [vi.fn(), vi.fn()];
  systemClock.setTimeout(kept, YEAR_MS);
  const timer = systemClock.setTimeout(cleared, YEAR_MS);
  vi.advanceTimersByTime(YEAR_MS - 1);
  expect(kept).not.toHaveBeenCalled();
  systemClock.clearTimeout(timer);
  vi.advanceTimersByTime(1);
  expect([kept, cleared].map(({ mock }) => mock.calls.length)).toEqual([1, 0]);
});
