import { get } from 'node:http';
import { vi } from 'vitest';

/** Resolves at the response's head. Unlike fetch, it sends any Host. */
export const request = (url, headers = {}) =>
  new Promise((resolve, reject) => get(url, { headers, agent: false }, resolve).on('error', reject));

/** Counts the observers that an actor system gains and loses from now on. */
export function countObservers({ system }) {
  const inspect = system.inspect;
  const observers = new Set();
  system.inspect = (observer) => {
    const { unsubscribe } = inspect(observer);
    observers.add(observer);
    return {
      unsubscribe() {
        observers.delete(observer);
        unsubscribe();
      },
    };
  };
  return () => observers.size;
}

/** For what has to cross a real socket. */
export const soon = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });
