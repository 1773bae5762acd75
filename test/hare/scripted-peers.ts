// One real node among validators whose keys the test holds, so that it can script any attack on it.
import { expect } from 'vitest';
import { genesisBeacon } from '../../src/beacon/seed.ts';
import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { protocolNumbered } from '../../src/chain/protocols.ts';
import { encodeCertificate } from '../../src/hare/certificate.ts';
import { decodeMessage, encodeMessage } from '../../src/hare/codec.ts';
import { Committee } from '../../src/hare/committee.ts';
import { headerBytes } from '../../src/hare/message.ts';
import { leaderOf } from '../../src/hare/roles.ts';
import { HareSet, partValue, proposalValue } from '../../src/hare/set.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { PullReplySchema, PullRequestSchema } from '../../src/proto/gen/peer_pb.ts';
import { TestNetwork } from '../support/network.ts';

export const ROUND_MS = 500;

/** Names that start with `p` are parts. */
export const setOf = (...names) =>
  HareSet.of(
    names.map((name) =>
      name.startsWith('p')
        ? partValue('leveret/price', sha256Hex(utf8(name)), 0)
        : proposalValue(sha256Hex(utf8(name))),
    ),
  );

export const [X, Y] = [setOf('x'), setOf('y')];

const ascending = (signers) => signers.toSorted((a, b) => a - b);

/** Signs for any validator of a network's first layer. */
export class Forge {
  constructor(network) {
    this.network = network;
    this.at = { layer: 1, parent: network.genesisHash };
    this.committee = new Committee(
      network.genesis.params.mode,
      network.genesis.validators,
      protocolNumbered(network.genesis.protocolVersion),
    );
  }

  leader(iteration, layer = 1) {
    return leaderOf(this.committee, genesisBeacon(this.network.genesisHash), layer, iteration);
  }

  vote(signer, type, iteration, fields = {}) {
    const header = { ...this.at, type, iteration, lock: 0, setId: '', ...fields };
    const signed = headerBytes(fields.genesisHash ?? this.network.genesisHash, header);
    return { ...header, signer, signature: this.network.nodes[signer].signer.sign(signed) };
  }

  certificate(signers, iteration, set, type = 'commit') {
    return {
      iteration,
      set,
      votes: ascending(signers).map((signer) => this.vote(signer, type, iteration, { setId: set.id })),
    };
  }

  decision(signers, iteration, set) {
    return { ...this.at, ...this.certificate(signers, iteration, set, 'notify') };
  }

  /** `locks` is by signer. */
  statuses(signers, iteration, locks = {}) {
    return {
      iteration,
      votes: ascending(signers).map((signer) =>
        this.vote(signer, 'status', iteration, { lock: locks[signer] ?? 0 }),
      ),
    };
  }

  /** From `[signer, set]` pairs, in which an equivocator stands twice. */
  preRounds(pairs) {
    const byId = (a, b) => (a.id < b.id ? -1 : 1);
    const sorted = pairs.toSorted(([a, first], [b, second]) => a - b || byId(first, second));
    const single = sorted.filter(([signer]) => pairs.filter(([other]) => other === signer).length === 1);
    return {
      votes: sorted.map(([signer, set]) => this.vote(signer, 'preRound', 0, { setId: set.id })),
      sets: [...new Map(single.map(([, set]) => [set.id, set])).values()].sort(byId),
    };
  }

  preRound(signer, set, fields = {}) {
    return this.vote(signer, 'preRound', 0, { setId: set.id, set, ...fields });
  }

  status(signer, iteration, attachments = {}) {
    const lock = attachments.certificate ? attachments.certificate.iteration + 1 : 0;
    return this.vote(signer, 'status', iteration, { lock, ...attachments });
  }

  propose(iteration, set, proof) {
    return this.vote(this.leader(iteration), 'propose', iteration, { setId: set.id, set, ...proof });
  }

  /** With proof A, from signers that all listed the set and hold no lock. */
  proposeFresh(iteration, set, signers) {
    const preRounds = this.preRounds(signers.map((signer) => [signer, set]));
    return this.propose(iteration, set, { statuses: this.statuses(signers, iteration), preRounds });
  }

  commit(signer, iteration, set) {
    return this.vote(signer, 'commit', iteration, { setId: set.id });
  }

  notify(signer, certificate) {
    return this.vote(signer, 'notify', certificate.iteration, { setId: certificate.set.id, certificate });
  }
}

export class ScriptedPeers extends Forge {
  /** What the node has published, its own messages and those it pulled. */
  published = [];
  verdicts = [];
  penalties = [];
  pullReply = {};
  /** The id of the set that the node has decided. */
  decided = undefined;

  constructor({
    weights = [1n, 1n, 1n, 1n],
    mode = 'supermajority',
    protocol = 1,
    leads = weights.length - 1,
    me = undefined,
    machines = undefined,
  } = {}) {
    super(new TestNetwork({ weights, protocol, params: { mode } }));
    this.me = me ?? this.leader(leads);
    this.others = [...weights.keys()].filter((signer) => signer !== this.me);
    this.node = this.network.nodes[this.me];
    this.node.options.machines = machines;
    this.node.options.inspect = ({ event }) => {
      if (event?.type === 'layer.decided') this.decided = event.decision.set.id;
    };
    const { hub } = this.network;
    hub.weather = { delayMs: [1, 1], loss: 0, duplication: 0 };
    hub.observers.push({
      published: (from, topic, data) => {
        if (from === this.node.name && topic === 'HareGossip') this.published.push(decodeMessage(data));
      },
      judged: ({ to, channel }, verdict) => {
        if (to === this.node.name && channel === 'HareGossip') this.verdicts.push(verdict);
      },
      penalised: (_, __, reason) => this.penalties.push(reason),
    });
    this.wire = hub.join('scripted');
    this.wire.serve('pull', () => encode(PullReplySchema, this.pullReply));
  }

  wait(ms) {
    return this.network.clock.advance(ms);
  }

  /** Gossips each message in turn, and gives the node's verdict on the last. */
  async send(...messages) {
    for (const message of messages) {
      this.verdicts = [];
      await this.wire.publish(
        'HareGossip',
        message instanceof Uint8Array ? message : encodeMessage(message).bytes,
      );
      await this.wait(4);
      expect(this.verdicts, 'the node judged the message').toHaveLength(1);
    }
    return this.verdicts[0];
  }

  /** The same message from each of the other validators, or from these. */
  fromAll(make, signers = this.others) {
    return this.send(...signers.map(make));
  }

  /** The distinct messages that the node has signed in a slot. */
  signed(type, iteration) {
    const own = this.published.filter(
      (m) => m.signer === this.me && m.type === type && m.iteration === iteration,
    );
    return [...new Map(own.map((m) => [`${m.lock}/${m.setId}`, m])).values()];
  }

  /** As in `commit 0`. */
  get state() {
    const { state, iteration } = this.network.node(this.me).consensusState();
    return `${state} ${iteration}`;
  }

  async pull(layer = 1) {
    const request = encode(PullRequestSchema, { layer: BigInt(layer) });
    return decode(
      PullReplySchema,
      await this.network.during(this.wire.request(this.node.name, 'pull', request)),
    );
  }

  /** Answers the node's next pull with this decision certificate. */
  async offer(decision) {
    this.pullReply = { decision: encodeCertificate(decision) };
    await this.wait(ROUND_MS + 10);
    this.pullReply = {};
  }

  async restart() {
    this.node.crash();
    this.node.start();
    await this.wait(30);
  }

  /** Brings the node to the proposal round of iteration 0, with everyone else listing this set. */
  async toProposal(set = X) {
    const settle = () => this.wait(this.committee.mode === 'majority' ? ROUND_MS : 0);
    await this.fromAll((signer) => this.preRound(signer, set));
    await settle();
    await this.fromAll((signer) => this.status(signer, 0));
    await settle();
    expect(this.state).toBe('proposal 0');
  }
}

/** The node has just signed its pre-round of layer 1. It leads last, unless `leads` gives another iteration. */
export async function scriptedPeers(options = {}) {
  const peers = new ScriptedPeers(options);
  await peers.network.start([peers.node]);
  await peers.network.clock.advance(1000, () => peers.signed('preRound', 0).length > 0);
  expect(peers.state).toBe('preRound 0');
  return peers;
}
