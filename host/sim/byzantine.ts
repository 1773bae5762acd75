import { type Hex, toHex } from '../../src/bytes.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decodeMessage, encodeMessage } from '../../src/hare/codec.ts';
import { type Committee, isQuorum } from '../../src/hare/committee.ts';
import { derive } from '../../src/hare/derive.ts';
import { headerBytes, type Message } from '../../src/hare/message.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { weighPreRounds } from '../../src/hare/validity.ts';
import type { Topic } from '../../src/ports.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import { encodeBundle } from '../../src/proposal/wire.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { LayersReplySchema, PullReplySchema, StatusSchema } from '../../src/proto/gen/peer_pb.ts';
import { backdate } from './behaviours/backdate.ts';
import { serveFalseSnapshots } from './behaviours/false-snapshots.ts';
import { hideQuorum } from './behaviours/hide-quorum.ts';
import { nameJunkProposals } from './behaviours/junk-proposals.ts';
import { resigned, rewriteProposals } from './behaviours/own-proposals.ts';
import { stallBodies } from './behaviours/stall-bodies.ts';
import { askCostly, ignoreRequests, serveHollowLayers, serveLayersSlowly } from './behaviours/sync-peers.ts';
import { nameUnrunnableTxs } from './behaviours/unrunnable-txs.ts';
import type { Cluster } from './cluster.ts';
import type { Rng } from './rng.ts';
import type { Behaviour } from './scenario.ts';
import type { SimNode } from './sim-node.ts';
import { tamper } from './tamper.ts';
import { splitVotes } from './vote-splitter.ts';

const FALSE_HEIGHT = 1_000_000n;

const committeeOf = (node: SimNode, layer: number): Committee | undefined =>
  node.handle?.chain.committee(layer);

function ownMessage(node: SimNode, data: Uint8Array): Message | undefined {
  const message = attempt(() => decodeMessage(data));
  if (message instanceof Malformed) return undefined;
  return committeeOf(node, message.layer)?.signerOf(node.signer.publicKey) === message.signer
    ? message
    : undefined;
}

/** A node stops when it hears its key sign what it did not. A faulty validator would not let it. */
export function hideOwnSignatures(node: SimNode, { genesisHash }: Cluster): void {
  const isOwn = (topic: Topic, data: Uint8Array): boolean =>
    topic === 'HareGossip'
      ? ownMessage(node, data) !== undefined
      : topic === 'ProposalGossip' &&
        decodeSignedProposal(genesisHash, data).proposer === node.signer.publicKey;
  tamper(node, {
    hides: isOwn,
    hear: (protocol, bytes) => {
      if (protocol !== 'pull') return bytes;
      const reply = decode(PullReplySchema, bytes);
      return encode(PullReplySchema, {
        ...reply,
        messages: reply.messages.filter((data) => !isOwn('HareGossip', data)),
      });
    },
  });
}

const randomId = (rng: Rng): Hex => toHex(rng.bytes(32));

/** A second, valid message for the same slot. */
function contradict(message: Message, committee: Committee, rng: Rng): Omit<Message, 'bytes'> | undefined {
  const invented = HareSet.of([proposalValue(randomId(rng))]);
  switch (message.type) {
    case 'preRound': {
      const set = invented.union(HareSet.of(message.set?.values.filter(() => rng.chance(0.5)) ?? []));
      return { ...message, set, setId: set.id };
    }
    case 'status':
      return { ...message, lock: 0, certificate: undefined };
    case 'propose': {
      // Leaving a signer out of proof A may give another set.
      if (!message.preRounds) return undefined;
      const leftOut = rng.pick(message.preRounds.votes).signer;
      const votes = message.preRounds.votes.filter(({ signer }) => signer !== leftOut);
      if (!isQuorum(committee, committee.weightOf(votes.map(({ signer }) => signer)))) return undefined;
      const weighed = weighPreRounds(committee, { votes, sets: message.preRounds.sets });
      const sets = message.preRounds.sets.filter((listed) => weighed.some(({ set }) => set === listed));
      const set = derive(committee, weighed);
      return { ...message, preRounds: { votes, sets }, set, setId: set.id };
    }
    case 'commit':
      return { ...message, setId: invented.id };
    case 'notify':
      return undefined;
  }
}

/** Tells some peers one thing, and the rest another. */
function equivocate(node: SimNode, cluster: Cluster, rng: Rng): void {
  function other(topic: Topic, data: Uint8Array): Uint8Array | undefined {
    if (topic === 'ProposalGossip')
      return resigned(node, cluster, data, ({ timeMs }) => ({ timeMs: timeMs + 1 }));
    const message = topic === 'HareGossip' ? ownMessage(node, data) : undefined;
    const committee = message && committeeOf(node, message.layer);
    const draft = committee && contradict(message, committee, rng);
    return (
      draft &&
      encodeMessage({
        ...draft,
        signature: node.signer.sign(headerBytes(cluster.domainAt(draft.layer), draft)),
      }).bytes
    );
  }
  tamper(node, {
    publish(topic, data, endpoint) {
      const second = other(topic, data);
      if (!second) return false;
      const told = new Set(endpoint.peers().filter(() => rng.chance(0.5)));
      void endpoint.publish(topic, data, (peer) => told.has(peer));
      void endpoint.publish(topic, second, (peer) => !told.has(peer));
      return true;
    },
  });
}

/** Keeps the txs that it is given to itself, proposes them, and serves their bodies to some peers only. */
function withhold(node: SimNode, cluster: Cluster, rng: Rng): void {
  const favoured = new Set(cluster.nodes.filter(() => rng.chance(0.5)).map(({ name }) => name));
  tamper(node, {
    publish: (topic) => topic === 'TxGossip',
    answer: (protocol, reply, to) =>
      protocol === 'fetch' && !favoured.has(to) ? encodeBundle({ proposals: [], bodies: [] }) : reply,
  });
}

function namePhantomTxs(node: SimNode, cluster: Cluster, rng: Rng): void {
  rewriteProposals(node, cluster, ({ txIds }) => ({ txIds: [...txIds, randomId(rng)] }));
}

/** Claims to be far ahead, then refuses to deliver or delivers nothing. */
function claimFalseHeight(node: SimNode, _: Cluster, rng: Rng): void {
  tamper(node, {
    answer(protocol, reply) {
      if (protocol === 'status')
        return encode(StatusSchema, { ...decode(StatusSchema, reply), height: FALSE_HEIGHT });
      if (protocol === 'pull')
        return encode(PullReplySchema, { ...decode(PullReplySchema, reply), height: FALSE_HEIGHT });
      if (protocol !== 'layers') return reply;
      if (rng.chance(0.5)) throw new Error('refused');
      return encode(LayersReplySchema, { height: FALSE_HEIGHT });
    },
  });
}

export const MISBEHAVE: Record<Behaviour, (node: SimNode, cluster: Cluster, rng: Rng) => void> = {
  equivocate,
  withhold,
  'phantom-txs': namePhantomTxs,
  'false-height': claimFalseHeight,
  'hollow-sync': serveHollowLayers,
  'slow-sync': serveLayersSlowly,
  silent: ignoreRequests,
  'costly-requests': askCostly,
  'false-snapshots': serveFalseSnapshots,
  'split-votes': splitVotes,
  'hide-quorum': hideQuorum,
  'stall-bodies': stallBodies,
  backdate,
  'unrunnable-txs': nameUnrunnableTxs,
  'junk-proposals': nameJunkProposals,
};
