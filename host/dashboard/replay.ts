import { createServer } from 'node:http';
import { LOOPBACK, listenOnLoopback, type Site } from '../inspect/loopback.ts';
import type { Comparison } from './comparison.ts';
import type { Recording } from './facts.ts';
import { begin, json, pagesOf, type Route } from './site.ts';

function serve(routes: Record<string, Route>): Promise<Site> {
  const pages = pagesOf(LOOPBACK, routes);
  return listenOnLoopback(
    createServer((request, response) => {
      if (!pages(request, response)) begin(response, 404).end('the page is at /\n');
    }),
  );
}

/** The dashboard's page, on a recorded run. */
export const serveReplay = (recording: Recording): Promise<Site> =>
  serve({ '/recording.json': json(() => recording) });

/** The dashboard's page, as the plots of a comparison. */
export const serveComparison = (comparison: Comparison): Promise<Site> =>
  serve({ '/recording.json': json(() => comparison) });
