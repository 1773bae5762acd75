import { type AnyActorRef, enqueueActions, fromCallback } from 'xstate';
import { syncMachine } from '../../machines/sync/sync.ts';
import { fromHex } from '../../src/bytes.ts';
import { answerLayersRequest, strandedAt } from '../../src/chain/layers.ts';
import { wellFormed } from '../../src/errors.ts';
import { type Decision, decodeCertificate } from '../../src/hare/certificate.ts';
import type { PeerId } from '../../src/ports.ts';
import { decode, encode, hexField, safeInteger } from '../../src/proto/codec.ts';
import { StatusSchema } from '../../src/proto/gen/peer_pb.ts';
import { announce, type Env, haltOnFailure, toNode } from '../env.ts';
import { readReply } from '../peers.ts';
import type { Shared } from '../shared.ts';
import { Ranges } from './ranges.ts';

export function bindSync(env: Env, shared: Shared): typeof syncMachine {
  const { chain, ports } = env;
  const { network } = ports;
  const ranges = new Ranges(env, shared);
  const { backlog } = ranges;

  const holds = (layer: number): boolean => (backlog.get(layer) ?? chain.certificate(layer)) !== undefined;

  function lacksData(layer: number): boolean {
    const set = layer === chain.head.layer + 1 ? shared.results.find(layer)?.set : undefined;
    return set !== undefined && !shared.data.holds(set);
  }

  /** Hands over a held layer's data, and gives its decision. */
  function unpack(layer: number): Decision | undefined {
    const synced = backlog.get(layer);
    const stored = chain.certificate(layer);
    if (synced) shared.data.add(synced.data);
    const decision = synced?.decision ?? (stored && decodeCertificate(stored));
    // A rollback keeps certificates, and a release that missed an upgrade may have stored this one.
    return decision && !shared.isOutdated(decision) ? decision : undefined;
  }

  return syncMachine.provide({
    actors: {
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
    delays: { overdue: 2 * (chain.params.layerDurationMs + chain.params.pullIntervalMs) },
    guards: {
      hasRoom: () => backlog.hasRoom,
      lacksData: ({ context }) => lacksData(context.layer),
      holdsOpenLayer: ({ context }) => holds(context.layer),
      holdsNextLayer: ({ context }) => holds(context.layer + 1),
    },
    actions: {
      greet: (_, peer) => greet(env, peer),
      greetAll: () => {
        for (const peer of network.peers()) greet(env, peer);
      },
      warnStranded: (_, layer) => ports.telemetry.log('warn', strandedAt(layer)),
      askLeader: (_, want) => ranges.askLeader(want),
      askRivals: (_, { rivals, ...want }) => ranges.askRivals(want, rivals),
      dropPeer: (_, { peer, problem }) => network.drop(peer, problem),
      deliver: enqueueActions(({ enqueue, system }, layer) => {
        const decision = unpack(layer);
        if (decision)
          enqueue.sendTo(system.get('node') as AnyActorRef, { type: 'certificate.verified', decision });
      }),
      discardBelow: (_, open) => backlog.discardBelow(open),
      announce: toNode(),
    },
  });
}

const ownStatus = ({ chain, ports }: Env): Uint8Array =>
  encode(StatusSchema, {
    genesisHash: fromHex(chain.genesisHash),
    protocolVersion: chain.genesis.protocolVersion,
    height: BigInt(chain.head.layer),
    base: BigInt(chain.base),
    timeMs: BigInt(ports.clock.now()),
  });

function greet(env: Env, peer: PeerId): void {
  // A peer that is still starting will ask in its turn.
  const theirs = env.ports.network.request(peer, 'status', ownStatus(env)).catch(() => undefined);
  haltOnFailure(
    env,
    theirs.then((bytes) => bytes && hearStatus(env, peer, bytes)),
  );
}

function hearStatus(env: Env, peer: PeerId, bytes: Uint8Array): void {
  const claim = readReply(env, peer, () => {
    const status = decode(StatusSchema, bytes);
    const [theirs, ours] = [hexField(status.genesisHash, 32, 'genesis hash'), env.chain.genesisHash];
    wellFormed(theirs === ours, `its genesis hash is ${theirs}, and this node's is ${ours}`);
    wellFormed(
      status.protocolVersion === env.chain.genesis.protocolVersion,
      `it speaks protocol ${status.protocolVersion}`,
    );
    return { height: safeInteger(status.height, 'height'), base: safeInteger(status.base, 'base') };
  });
  if (claim) announce(env, { type: 'peer.height', peer, ...claim });
}
