import type { Clock } from '../../src/ports.ts';

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

interface Timer {
  leg?: NodeJS.Timeout;
}

function arm(timer: Timer, callback: () => void, delayMs: number): Timer {
  timer.leg =
    delayMs > LONGEST_TIMER_MS
      ? setTimeout(() => arm(timer, callback, delayMs - LONGEST_TIMER_MS), LONGEST_TIMER_MS)
      : setTimeout(callback, delayMs);
  return timer;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  setTimeout: (callback, delayMs) => arm({}, callback, delayMs),
  clearTimeout: (timer) => clearTimeout((timer as Timer | undefined)?.leg),
};
