import { fromCallback, fromPromise } from 'xstate';
import { type Delivery, type Range, syncMachine } from '../machines/sync.ts';
import { fromHex } from '../src/bytes.ts';
import { PROTOCOL_VERSION } from '../src/chain/genesis.ts';
import {
  answerLayersRequest,
  encodeLayersRequest,
  readLayersReply,
  type SyncedLayer,
} from '../src/chain/layers.ts';
import { attempt, Malformed, wellFormed } from '../src/errors.ts';
import { decodeCertificate } from '../src/hare/certificate.ts';
import type { PeerId } from '../src/ports.ts';
import { decode, encode, hexField, safeInteger } from '../src/proto/codec.ts';
import { StatusSchema } from '../src/proto/gen/peer_pb.ts';
import { announce, type Env, haltOnFailure, toNode } from './env.ts';
import { readReply } from './peers.ts';
import type { Shared } from './shared.ts';

/** No further range is asked for while the downloaded layers that wait hold this much. */
const MAX_BACKLOG_BYTES = 16 << 20;

export function bindSync(env: Env, shared: Shared): typeof syncMachine {
  const { chain, ports } = env;
  const { network } = ports;
  const backlog = new Map<number, SyncedLayer & { bytes: number }>();

  const holds = (layer: number): boolean => backlog.has(layer) || chain.certificate(layer) !== undefined;

  async function download({ peer, ...range }: Range): Promise<Delivery> {
    const bytes = await network.request(peer, 'layers', encodeLayersRequest(range)).catch(() => undefined);
    if (!bytes) return { outcome: 'stalled' };
    const reply = attempt(() =>
      readLayersReply(bytes, range, chain.genesisHash, (decision) => shared.validity.ofDecision(decision)),
    );
    if (reply instanceof Malformed) return { outcome: 'lied', peer, problem: reply.message };
    for (const layer of reply.layers) {
      // Hare may have decided it meanwhile, and then checks that the two agree.
      if (layer.decision.layer <= chain.head.layer)
        announce(env, { type: 'certificate.verified', decision: layer.decision });
      else backlog.set(layer.decision.layer, { ...layer, bytes: bytes.length / reply.layers.length });
    }
    return { outcome: 'delivered', height: reply.height, last: range.from + reply.layers.length - 1 };
  }

  function deliver(layer: number): void {
    const synced = backlog.get(layer);
    const stored = chain.certificate(layer);
    if (synced) shared.data.add(synced.data);
    const decision = synced?.decision ?? (stored && decodeCertificate(stored));
    if (decision) announce(env, { type: 'certificate.verified', decision });
  }

  return syncMachine.provide({
    actors: {
      download: fromPromise(({ input }) => download(input)),
      statusServer: fromCallback(() =>
        network.serve('status', (theirs, peer) => {
          hearStatus(env, peer, theirs);
          return ownStatus(env);
        }),
      ),
      layersServer: fromCallback(() =>
        network.serve('layers', (request) => answerLayersRequest(chain, request)),
      ),
    },
    guards: {
      hasRoom: () => [...backlog.values()].reduce((sum, { bytes }) => sum + bytes, 0) < MAX_BACKLOG_BYTES,
      holdsOpenLayer: ({ context }) => holds(context.layer),
      holdsNextLayer: ({ context }) => holds(context.layer + 1),
    },
    actions: {
      greet: (_, peer) => {
        // A peer that is still starting will ask in its turn.
        const theirs = network.request(peer, 'status', ownStatus(env)).catch(() => undefined);
        haltOnFailure(
          env,
          theirs.then((bytes) => bytes && hearStatus(env, peer, bytes)),
        );
      },
      dropPeer: (_, delivery) => {
        if (delivery.outcome === 'lied') network.drop(delivery.peer, delivery.problem);
      },
      deliver: (_, layer) => deliver(layer),
      discardBelow: (_, open) => {
        for (const layer of backlog.keys()) if (layer < open) backlog.delete(layer);
      },
      announce: toNode(),
    },
  });
}

const ownStatus = ({ chain, ports }: Env): Uint8Array =>
  encode(StatusSchema, {
    genesisHash: fromHex(chain.genesisHash),
    protocolVersion: PROTOCOL_VERSION,
    height: BigInt(chain.head.layer),
    timeMs: BigInt(ports.clock.now()),
  });

function hearStatus(env: Env, peer: PeerId, bytes: Uint8Array): void {
  const height = readReply(env, peer, () => {
    const status = decode(StatusSchema, bytes);
    const [theirs, ours] = [hexField(status.genesisHash, 32, 'genesis hash'), env.chain.genesisHash];
    wellFormed(theirs === ours, `its genesis hash is ${theirs}, and this node's is ${ours}`);
    wellFormed(status.protocolVersion === PROTOCOL_VERSION, `it speaks protocol ${status.protocolVersion}`);
    return safeInteger(status.height, 'height');
  });
  if (height !== undefined) announce(env, { type: 'peer.height', peer, height });
}
