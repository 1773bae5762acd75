import type { ServerResponse } from 'node:http';
import type { Access } from '../../rpc/guard.ts';
import { Viewers } from '../inspector/viewers.ts';
import type { Entry, Fact } from './facts.ts';
import { searchRoute } from './search-route.ts';
import { begin, json, type Pages, pagesOf } from './site.ts';
import { isLoaded, type Watched, Watcher } from './watcher.ts';

const FLUSH_INTERVAL_MS = 50;
/** A node that is catching up can say more than this between two flushes. A recap then takes its place. */
const MAX_PENDING_FACTS = 5000;

export interface LiveOptions extends Access, Watched {
  name: string;
  onFailure(error: unknown): void;
}

function viewersOf(options: LiveOptions): Viewers {
  let pending: Entry[] = [];
  let timer: NodeJS.Timeout | undefined;
  const stamp = (fact: Fact): Entry => ({ ...fact, node: options.name, atMs: options.now() });
  const message = (entries: Entry[]): string[] => [`data: ${JSON.stringify(entries)}\n\n`];
  const recap = (): string[] => message(new Watcher(options, note).recap().map(stamp));

  function flush(): void {
    const entries = pending;
    clearTimeout(timer);
    [pending, timer] = [[], undefined];
    if (entries.length > 0)
      viewers.tell(() => (entries.length < MAX_PENDING_FACTS ? message(entries) : recap()));
  }

  function note(fact: Fact): void {
    if (pending.length < MAX_PENDING_FACTS) pending.push(stamp(fact));
    timer ??= setTimeout(flush, FLUSH_INTERVAL_MS).unref();
  }

  const viewers = new Viewers({
    begin: () => new Watcher(options, note).start(options.onFailure),
    recap() {
      // What is pending is older than the recap, so it must not follow it.
      flush();
      return recap();
    },
  });
  return viewers;
}

/** The dashboard of a running node. It hears nothing of the node until a page connects. */
export function livePages(options: LiveOptions): Pages {
  const viewers = viewersOf(options);
  function stream(response: ServerResponse): void {
    if (viewers.isFull) return void begin(response, 503).end('too many viewers\n');
    begin(response, 200, 'text/event-stream');
    if (response.req.method === 'HEAD' || response.closed) return void response.end();
    response.on(
      'close',
      viewers.join({ send: (text) => response.write(text), backlog: () => response.writableLength }),
    );
  }
  return pagesOf(options.node.chain.genesis.app, options, {
    '/events': stream,
    '/search': searchRoute(() => (isLoaded(options.node) ? options.node : undefined)),
    '/simulation.json': json(() => null),
  });
}
