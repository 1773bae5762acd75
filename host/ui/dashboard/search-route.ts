import type { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Found } from './found.ts';
import { nothing, type Searched, search } from './search.ts';
import { begin, json, type Route } from './site.ts';

/** They run one at a time. */
export const MAX_OPEN_SEARCHES = 8;
const TURN_MS = 2;
/** A rest is this many times as long as the turn before it, so searches get at most a fifth of the thread. */
const REST = 4;

/** Answers `?q=…&from=…&node=…`. `nodeOf` gives nothing for a node that is not running. */
export function searchRoute(nodeOf: (name: string) => Searched | undefined): Route {
  let open = 0;
  let queue: Promise<unknown> = Promise.resolve();

  async function answer(response: ServerResponse): Promise<void> {
    const params = new URLSearchParams(response.req.url?.replace(/^[^?]*/, ''));
    const from = /^\d{1,15}$/.exec(params.get('from') ?? '');
    const node = nodeOf(params.get('node') ?? '');
    const reply = (found: Found): unknown => json(() => found)(response);
    if (!node) return void reply(nothing('The node is not running.'));
    const steps = search(node, params.get('q') ?? '', from ? Number(from[0]) : undefined);
    while (!response.closed && !response.writableEnded) {
      const began = performance.now();
      let step = await steps.next();
      while (!step.done && performance.now() - began < TURN_MS) step = await steps.next();
      if (step.done) reply(step.value);
      await sleep(REST * (performance.now() - began));
    }
    // This closes any scan that a viewer has left behind.
    await steps.return(nothing(''));
  }

  return (response) => {
    if (open >= MAX_OPEN_SEARCHES) return void begin(response, 503).end('too many searches: try again\n');
    open++;
    const answered = queue.then(() => answer(response)).finally(() => open--);
    queue = answered.catch(() => {});
    return answered;
  };
}
