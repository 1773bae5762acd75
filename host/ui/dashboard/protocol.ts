// The protocol's own facts, read off the machines as they move.

import type { AnyEventObject, AnyMachineSnapshot, SnapshotFrom } from 'xstate';
import type { NodeHandle } from '../../../actors/node/handle.ts';
import type { VotingContext } from '../../../machines/beacon/voting.ts';
import type { EventOf } from '../../../machines/events.ts';
import type { hareMachine } from '../../../machines/hare/hare.ts';
import type { ProcessorInput } from '../../../machines/proposal/proposal.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import type { Message } from '../../../src/hare/message.ts';
import { livingActors, machineOf } from '../inspector/actors.ts';
import type { Fact } from './facts.ts';
import { nameOfKey, readBlock } from './readings.ts';

const MAX_MARGINS = 16;

const nameOfSigner = (chain: Chain, layer: number, signer: number): string =>
  chain.committee(layer)?.validators[signer]?.name ?? `signer ${signer}`;

const keyOf = (value: unknown): string =>
  typeof value === 'string' ? value : (Object.keys(value as object)[0] ?? '');

export function hareFacts({
  value,
  context: { layer, iteration },
}: SnapshotFrom<typeof hareMachine>): Fact[] {
  if (typeof value !== 'object' || !('voting' in value)) return [];
  return [{ kind: 'round', layer, iteration: Math.max(0, iteration), round: keyOf(value.voting) }];
}

function beaconFacts(chain: Chain, state: string, context: VotingContext): Fact[] {
  if (state !== 'coin' && state !== 'settled') return [];
  const { round, totalWeight, turnout, theta, margins, support } = context;
  const isSettled = state === 'settled';
  return [
    {
      kind: 'beacon',
      epoch: chain.epoch,
      round,
      total: String(totalWeight),
      turnout: String(turnout),
      theta: theta.numerator / theta.denominator,
      margins: Object.keys(margins)
        .sort()
        .slice(0, MAX_MARGINS)
        .map((id) => ({ id, margin: String(margins[id]), isSupported: isSettled && support.includes(id) })),
      coin: isSettled ? context.coin : undefined,
    },
  ];
}

/** Of a machine that has just changed state. */
export function factsOfState(chain: Chain, snapshot: AnyMachineSnapshot): Fact[] {
  const { machine, value, context } = snapshot;
  const state = keyOf(value);
  switch (machine.id) {
    case 'hare':
      return hareFacts(snapshot as SnapshotFrom<typeof hareMachine>);
    case 'executor':
      return [{ kind: 'execution', layer: context.layer, phase: state }];
    case 'beaconVoting':
      return beaconFacts(chain, state, context);
    case 'proposal': {
      const [{ id, proposer }, layer] = [context as ProcessorInput, chain.head.layer + 1];
      return [{ kind: 'proposal', layer, id, proposer: nameOfKey(chain, layer, proposer), stage: state }];
    }
    default:
      return [];
  }
}

export function blockFacts(chain: Chain, layer: number): Fact[] {
  const block = chain.block(layer);
  return block ? [{ kind: 'block', ...readBlock(chain, block) }] : [];
}

/** The root actor passes an event to several subsystems, so each is taken as one of them gets it. */
export function factsOfEvent(chain: Chain, machine: string, event: AnyEventObject): Fact[] {
  if (machine === 'proposals' && event.type === 'layer.begun')
    return [{ kind: 'begun', layer: chain.head.layer + 1 }];
  if (machine === 'mempool' && event.type === 'layer.committed') return blockFacts(chain, chain.head.layer);
  if (machine !== 'assembler' || event.type !== 'layer.decided') return [];
  const { layer, iteration, set, votes } = (event as EventOf<'layer.decided'>).decision;
  const signers = votes.map(({ signer }) => nameOfSigner(chain, layer, signer));
  return [{ kind: 'decided', layer, iteration, set: set.id, signers }];
}

function voteFact(chain: Chain, { layer, iteration, type, signer, setId }: Message): Fact {
  const round = type === 'propose' ? 'proposal' : type;
  return { kind: 'vote', layer, iteration, round, voter: nameOfSigner(chain, layer, signer), set: setId };
}

/** A vote counts when the broker keeps it, which is after it has been verified. */
export function factsOfAction(
  chain: Chain,
  machine: string,
  action: { type: string; params: unknown },
): Fact[] {
  if (machine === 'executor' && action.type === 'countOutcome')
    return [{ kind: 'outcome', layer: chain.head.layer + 1, outcome: String(action.params) }];
  if (machine !== 'broker' || !['store', 'keepForNextLayer'].includes(action.type)) return [];
  return [voteFact(chain, action.params as Message)];
}

/** What the node holds of a layer that has begun. Nothing says when each thing happened. */
export function openLayerFacts(node: NodeHandle): Fact[] {
  const { chain } = node;
  const snapshots = livingActors(node.actor)
    .filter(machineOf)
    .map((actor): AnyMachineSnapshot => actor.getSnapshot());
  const hare = snapshots.find(({ machine }) => machine.id === 'hare');
  const isEarly = hare?.matches({ waiting: 'early' });
  const facts = [
    ...snapshots.flatMap((snapshot) => factsOfState(chain, snapshot)),
    ...node.votes().map((message) => voteFact(chain, message)),
  ];
  if (isEarly && !facts.some(({ kind }) => kind === 'proposal')) return [];
  return [{ kind: 'begun', layer: chain.head.layer + 1, isLate: true }, ...facts];
}
