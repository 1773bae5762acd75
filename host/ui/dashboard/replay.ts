import { createServer } from 'node:http';
import type { AnyStateMachine } from 'xstate';
import type { Application } from '../../../src/app/application.ts';
import { LOOPBACK, listenOnLoopback, type Site } from '../inspector/loopback.ts';
import type { Comparison } from './comparison.ts';
import type { Recording } from './facts.ts';
import type { Searched } from './search.ts';
import { searchRoute } from './search-route.ts';
import { begin, json, pagesOf, type Route } from './site.ts';

function serve(
  app: Application,
  routes: Record<string, Route>,
  variants?: readonly AnyStateMachine[],
): Promise<Site> {
  const pages = pagesOf(app, LOOPBACK, routes, variants);
  return listenOnLoopback(
    createServer((request, response) => {
      if (!pages(request, response)) begin(response, 404).end('the page is at /\n');
    }),
  );
}

/** The dashboard's page, on a recorded run. A search reads the nodes as the run left them. */
export const serveReplay = (
  app: Application,
  recording: Recording,
  nodes: ReadonlyMap<string, Searched>,
  variants?: readonly AnyStateMachine[],
): Promise<Site> =>
  serve(
    app,
    {
      '/simulation.json': json(() => recording),
      '/search': searchRoute((name) => nodes.get(name)),
    },
    variants,
  );

/** The dashboard's page, as the plots of a comparison. */
export const serveComparison = (app: Application, comparison: Comparison): Promise<Site> =>
  serve(app, { '/simulation.json': json(() => comparison) });
