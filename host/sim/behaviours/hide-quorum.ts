// Validators that work together to fork majority mode by pulling the honest timers apart. They show each status
// quorum to a few honest validators first, and try to keep the rest from hearing it. If they also lead iterations
// 1 and 2, they have the laggards notify one set too late for the others' locks, and the others decide another.
// They read all honest gossip as it is sent, and their own packets take no time.
import type { AnyActorRef } from 'xstate';
import type { Position } from '../../../src/chain/journal.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { decodeMessage, encodeMessage } from '../../../src/hare/codec.ts';
import { type Committee, isQuorum } from '../../../src/hare/committee.ts';
import {
  type Attachments,
  type Header,
  headerBytes,
  type Message,
  type MessageType,
  slotOf,
} from '../../../src/hare/message.ts';
import type { HareSet } from '../../../src/hare/set.ts';
import { Validity } from '../../../src/hare/validity.ts';
import type { Topic } from '../../../src/ports.ts';
import type { Cluster } from '../cluster.ts';
import type { Endpoint } from '../endpoint.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';

/** A packet sent this long before a deadline still counts, and its relay comes too late. */
const MARGIN_MS = 5;

const bySigner = (a: Message, b: Message): number => a.signer - b.signer;

/** The attack on one layer. */
class Attack {
  readonly at: Position;
  readonly #coalition: Coalition;
  readonly #committee: Committee;
  readonly #leaderOf: (iteration: number) => number | undefined;
  readonly #members: SimNode[];
  /** As few honest validators as make a quorum with the members. */
  readonly #ahead: SimNode[];
  readonly #behind: SimNode[];
  readonly #heard = new Map<string, Message>();

  constructor(coalition: Coalition, at: Position, committee: Committee, validity: Validity) {
    this.at = at;
    this.#coalition = coalition;
    this.#committee = committee;
    this.#leaderOf = (iteration) => validity.leader(at.layer, iteration);
    const validators = coalition.cluster.nodes.filter((node) => this.#placeOf(node) >= 0);
    this.#members = validators.filter((node) => coalition.members.has(node));
    const honest = validators.filter((node) => !coalition.members.has(node));
    this.#ahead = honest.filter((_, i) => !this.#makeQuorum([...this.#members, ...honest.slice(0, i)]));
    this.#behind = honest.slice(this.#ahead.length);
  }

  /** Makes the next move once all who are ahead have spoken in a round. */
  overhear(from: SimNode, message: Message): void {
    const { type, iteration, signer, parent } = message;
    const key = `${slotOf(message)}/${signer}`;
    if (signer !== this.#placeOf(from) || parent !== this.at.parent || this.#heard.has(key)) return;
    this.#heard.set(key, message);
    if (!this.#ahead.includes(from) || this.#said(this.#ahead, type, iteration).length < this.#ahead.length)
      return;
    if (type === 'status' && iteration === 0) this.#send(this.#ahead, this.#votes('status', 0));
    if (type === 'status' && iteration === 1) this.#hideQuorum();
    if (type === 'status' && iteration === 2) this.#propose(this.#ahead, 2);
    if (type === 'commit' && iteration === 2) this.#commit(this.#ahead, 2);
    if (type === 'notify' && iteration === 2) {
      this.#notify(this.#ahead, 2);
      this.#notify(this.#behind, 1);
    }
  }

  /** One status goes out with two quorums. Those behind get the old one first, and the new one only by relay. */
  #hideQuorum(): void {
    const [member] = this.#members;
    if (!member || this.#said(this.#ahead, 'status', 0).length < this.#ahead.length) return;
    this.#send(this.#behind, [this.#sign(member, 'status', 1, this.#statuses(0))]);
    this.#send(this.#ahead, [this.#sign(member, 'status', 1, this.#statuses(1))]);
    const { clock, genesis } = this.#coalition.cluster;
    const { roundDurationMs } = genesis.params;
    const process: AnyActorRef | undefined = this.#behind[0]?.handle?.actor.system.get('process');
    const watch = process?.subscribe((snapshot) => {
      if (!snapshot.matches({ voting: 'proposal' }) || snapshot.context.iteration !== 1) return;
      watch?.unsubscribe();
      clock.setTimeout(() => this.#propose(this.#behind, 1), roundDurationMs - MARGIN_MS);
      clock.setTimeout(() => this.#commit(this.#behind, 1), 2 * roundDurationMs - MARGIN_MS);
    });
  }

  /** Proposes what a side listed, if a member leads and proof A holds. */
  #propose(side: SimNode[], iteration: number): void {
    const leader = this.#members.find((member) => this.#placeOf(member) === this.#leaderOf(iteration));
    const set = this.#setOf(side);
    const { statuses } = this.#statuses(iteration);
    if (!leader || !set || statuses?.votes.some(({ lock }) => lock > 0)) return;
    const votes = this.#quorum(side, 'preRound', 0, set);
    const proof = votes && { setId: set.id, set, statuses, preRounds: { votes, sets: [set] } };
    if (proof) this.#send(side, [this.#sign(leader, 'propose', iteration, proof)]);
  }

  #commit(side: SimNode[], iteration: number): void {
    const set = this.#setOf(side);
    if (set) this.#send(side, this.#votes('commit', iteration, { setId: set.id }));
  }

  #notify(side: SimNode[], iteration: number): void {
    const set = this.#setOf(side);
    const votes = set && this.#quorum(side, 'commit', iteration, set);
    const fields = votes && { setId: set.id, certificate: { iteration, set, votes } };
    if (fields) this.#send(side, this.#votes('notify', iteration, fields));
  }

  #statuses(iteration: number): Attachments {
    const votes = [...this.#said(this.#ahead, 'status', iteration), ...this.#votes('status', iteration)];
    return { statuses: { iteration, votes: votes.sort(bySigner) } };
  }

  /** A side's votes for a set and the members', if they are a quorum. */
  #quorum(side: SimNode[], type: MessageType, iteration: number, { id }: HareSet): Message[] | undefined {
    const backers = side.filter((node) => this.#said([node], type, iteration)[0]?.setId === id);
    if (!this.#makeQuorum([...backers, ...this.#members])) return undefined;
    const own = this.#votes(type, iteration, { setId: id });
    return [...this.#said(backers, type, iteration), ...own].sort(bySigner);
  }

  #setOf(side: SimNode[]): HareSet | undefined {
    return this.#said(side, 'preRound', 0)[0]?.set;
  }

  #said(nodes: SimNode[], type: MessageType, iteration: number): Message[] {
    const slot = slotOf({ type, iteration });
    return nodes.flatMap((node) => this.#heard.get(`${slot}/${this.#placeOf(node)}`) ?? []);
  }

  #votes(type: MessageType, iteration: number, fields: Partial<Header> & Attachments = {}): Message[] {
    return this.#members.map((member) => this.#sign(member, type, iteration, fields));
  }

  #sign(
    member: SimNode,
    type: MessageType,
    iteration: number,
    fields: Partial<Header> & Attachments,
  ): Message {
    const draft = { ...this.at, type, iteration, lock: 0, setId: '', ...fields };
    const signature = member.signer.sign(headerBytes(this.#coalition.cluster.domainAt(draft.layer), draft));
    return encodeMessage({ ...draft, signer: this.#placeOf(member), signature });
  }

  #send(to: SimNode[], messages: Message[]): void {
    for (const { bytes } of messages) this.#coalition.send('HareGossip', bytes, to);
  }

  /** Only those ahead get a member's proposal in time, so the two sides list different sets. */
  leak(proposal: Uint8Array): void {
    const { clock, genesis } = this.#coalition.cluster;
    const inMs = Math.max(0, genesis.params.wakeupDeltaMs - MARGIN_MS);
    clock.setTimeout(() => this.#coalition.send('ProposalGossip', proposal, this.#ahead), inMs);
  }

  #makeQuorum(nodes: SimNode[]): boolean {
    return isQuorum(this.#committee, this.#committee.weightOf(nodes.map((node) => this.#placeOf(node))));
  }

  #placeOf({ signer }: SimNode): number {
    return this.#committee.signerOf(signer.publicKey) ?? -1;
  }
}

class Coalition {
  readonly cluster: Cluster;
  /** Each member, and its network once it has started. */
  readonly members = new Map<SimNode, Endpoint | undefined>();
  #attack: Attack | undefined;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
    cluster.hub.observers.push({
      published: (from, topic, data) => {
        const node = topic === 'HareGossip' && cluster.nodes.find(({ name }) => name === from);
        if (!node || this.members.has(node)) return;
        const message = attempt(() => decodeMessage(data));
        if (!(message instanceof Malformed) && message.layer === this.#attack?.at.layer)
          this.#attack.overhear(node, message);
      },
    });
  }

  /** What the member's own node would say in Hare never leaves it. */
  enlist(member: SimNode): void {
    this.members.set(member, undefined);
    member.observers.push({ starting: (_, __, endpoint) => this.members.set(member, endpoint) });
    tamper(member, {
      publish: (topic, data) => {
        if (topic !== 'ProposalGossip' && topic !== 'HareGossip') return false;
        const attack = this.#attackOf(member);
        if (topic === 'ProposalGossip') attack?.leak(data);
        return true;
      },
      answer: (protocol, reply) => {
        if (protocol === 'pull') throw new Error('refused');
        return reply;
      },
    });
  }

  send(topic: Topic, data: Uint8Array, to: SimNode[]): void {
    const { hub } = this.cluster;
    const { weather } = hub;
    const endpoint = [...this.members].find(([member]) => member.handle)?.[1];
    hub.weather = { ...weather, delayMs: [0, 0] };
    void endpoint?.publish(topic, data, (peer) => to.some(({ name }) => name === peer));
    hub.weather = weather;
  }

  /** On the latest layer that a member has opened. */
  #attackOf({ handle }: SimNode): Attack | undefined {
    if (!handle) return undefined;
    const { chain } = handle;
    const at = { layer: chain.head.layer + 1, parent: chain.head.hash };
    const committee = chain.committee(at.layer);
    if (committee && at.layer > (this.#attack?.at.layer ?? 0))
      this.#attack = new Attack(this, at, committee, new Validity(chain, this.cluster.crypto.verifier));
    return this.#attack;
  }
}

const coalitions = new WeakMap<Cluster, Coalition>();

/** From its next start, the node hides status quorums, together with every other of the cluster that does. */
export function hideQuorum(node: SimNode, cluster: Cluster): void {
  const coalition = coalitions.get(cluster) ?? new Coalition(cluster);
  coalitions.set(cluster, coalition);
  coalition.enlist(node);
}
