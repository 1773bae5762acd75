import { createServer } from 'node:http';
import { LOOPBACK, listenOnLoopback, type Site } from '../inspect/loopback.ts';
import type { Recording } from './facts.ts';
import { begin, json, pagesOf } from './site.ts';

/** The dashboard's page, on a recorded run. */
export function serveReplay(recording: Recording): Promise<Site> {
  const pages = pagesOf(LOOPBACK, { '/recording.json': json(() => recording) });
  return listenOnLoopback(
    createServer((request, response) => {
      if (!pages(request, response)) begin(response, 404).end('the replay is at /\n');
    }),
  );
}
