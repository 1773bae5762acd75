// What the root's state means to an operator.

import type { SnapshotFrom } from 'xstate';
import { type joinMachine, obstacleOf } from '../../machines/join/join.ts';
import { claimedHeight, type nodeMachine } from '../../machines/node/node.ts';
import { strandedAt } from '../../src/chain/layers.ts';
import { unknownUpgrade } from '../../src/chain/schedule.ts';
import type { Env } from '../env.ts';
import type { ConsensusState, Health } from './handle.ts';

type Snapshot = SnapshotFrom<typeof nodeMachine>;

const isRunning = (snapshot: Snapshot): boolean =>
  snapshot.status === 'active' && snapshot.matches('running');
const isOpenLayerClaimed = ({ context }: Snapshot): boolean => claimedHeight(context) >= context.opened.layer;

export function statusOf(snapshot: Snapshot): Health['status'] {
  if (snapshot.status === 'active' && !snapshot.matches('running')) return 'syncing';
  if (!isRunning(snapshot)) return 'stalled';
  if (snapshot.matches({ running: { health: { following: 'peerless' } } })) return 'peerless';
  if (snapshot.matches({ running: { progress: 'stuck' } })) return 'stalled';
  return snapshot.matches({ running: { health: { following: { connected: 'synced' } } } })
    ? 'synced'
    : 'syncing';
}

/** A node whose peers are stuck at its own height has the latest block there is. */
export function isCurrent(snapshot: Snapshot): boolean {
  const isLevel =
    snapshot.matches({ running: { health: { following: { connected: 'stalled' } } } }) &&
    !isOpenLayerClaimed(snapshot);
  return isRunning(snapshot) && (statusOf(snapshot) === 'synced' || isLevel);
}

/** Why a validator signs nothing, if it does not. */
export function silenceOf(snapshot: Snapshot, { journal }: Env): string | undefined {
  const { ownWeight, layer } = snapshot.context.opened;
  if (!isRunning(snapshot) || ownWeight === 0n) return undefined;
  if (journal.isMissing) return 'its journal is missing, so it waits for the others to decide a new layer';
  if (!journal.covers(layer)) return 'its journal is ahead of its chain';
  if (snapshot.matches({ running: { voice: 'listening' } })) return 'it listens for a second copy of its key';
  return undefined;
}

function whyStalled(snapshot: Snapshot, { layer, validators }: ConsensusState): string {
  if (snapshot.matches({ running: { layer: 'decided' } }))
    return `layer ${layer} is decided, but its data has not arrived or its block has not run`;
  const missing = validators.filter(({ heard }) => !heard).map(({ name }) => name);
  const behind = isOpenLayerClaimed(snapshot) ? '; a peer claims to have it, but none delivers it' : '';
  return `layer ${layer} is not committed${behind}; not heard: ${missing.join(', ') || 'none'}`;
}

function whyLoading({ children }: Snapshot): string {
  const join = children.join?.getSnapshot() as SnapshotFrom<typeof joinMachine> | undefined;
  if (!join) return 'the store and the journal are loading';
  const { snapshot, percent } = join.context;
  return join.matches('seeking')
    ? `looking for a snapshot; ${obstacleOf(join.context)}`
    : `joining from the snapshot of layer ${snapshot}: ${join.matches('installing') ? 100 : percent}% downloaded`;
}

export function healthOf(snapshot: Snapshot, env: Env, consensus: () => ConsensusState): Health {
  const status = statusOf(snapshot);
  if (status === 'syncing' && !isRunning(snapshot)) return { status, reason: whyLoading(snapshot) };
  if (!isRunning(snapshot)) return { status, reason: snapshot.context.cause ?? 'the node has stopped' };
  const { layer } = snapshot.context.opened;
  const waitMs = env.chain.genesis.timeMs - env.ports.clock.now();
  const silence = silenceOf(snapshot, env);
  const { unknown } = env.chain.schedule;
  const isStranded = env
    .actor('sync')
    ?.getSnapshot()
    .matches({ feed: { wanting: 'stranded' } });
  const reasons = [
    status === 'peerless' && 'no peer is connected, and this node alone is no quorum',
    status === 'syncing' && `catching up from layer ${layer}`,
    isStranded ? strandedAt(layer) : status === 'stalled' && whyStalled(snapshot, consensus()),
    layer === 1 && waitMs > 0 && `genesis time is in ${Math.ceil(waitMs / 1000)} s`,
    unknown && unknownUpgrade(unknown),
    silence && `this validator signs nothing: ${silence}`,
  ];
  return { status, reason: reasons.filter(Boolean).join('; ') };
}
