import { type CallbackActorLogic, type EventObject, fromCallback } from 'xstate';
import { answerSnapshotRequest } from '../../src/join/offers.ts';
import { answerLightRequest } from '../../src/light/serve.ts';
import type { Env } from '../env.ts';

/** Answers the peers that join. */
export const serveJoiners = (
  { chain, ports: { network } }: Env,
  snapshotLayers: number,
): CallbackActorLogic<EventObject> =>
  fromCallback(() => {
    const ends = [
      network.serve('light', (request) => answerLightRequest(chain, request)),
      network.serve('snapshot', (request) => answerSnapshotRequest(chain, snapshotLayers, request)),
    ];
    return () => {
      for (const end of ends) end();
    };
  });
