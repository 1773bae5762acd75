// Validators that work together to keep the beacon's honest voters apart. They read all honest gossip as it is
// sent, and their own packets take no time, so each arrives too late for its receiver to pass on before a deadline.
import { decodeMessage, encodeMessage } from '../../src/beacon/codec.ts';
import { beats, isOdd } from '../../src/beacon/draw.ts';
import { type Draft, KINDS, type Message, seal, TOPIC_OF } from '../../src/beacon/message.ts';
import { Run } from '../../src/beacon/run.ts';
import { encodeBits, listOf, tally } from '../../src/beacon/votes.ts';
import { type Hex, toHex } from '../../src/bytes.ts';
import type { BeaconParams } from '../../src/chain/params.ts';
import type { PeerId, Topic } from '../../src/ports.ts';
import type { Cluster } from './cluster.ts';
import type { Endpoint } from './endpoint.ts';
import type { SimNode } from './sim-node.ts';
import { tamper } from './tamper.ts';

/** Each member, and its network once it has tried to publish. */
type Members = Map<SimNode, Endpoint | undefined>;

/** The attack on one run. */
class Attack {
  /** The honest messages. */
  readonly run: Run;
  readonly #cluster: Cluster;
  readonly #members: Members;
  readonly #params: BeaconParams;
  readonly #victims: SimNode[];
  /** Honest margins from `least` to below `most`, of either sign, let the members move some victims and not others. */
  readonly #window: { least: bigint; most: bigint };
  /** As few victims as give such a margin by supporting an id, and the same for its negative. */
  readonly #sides: [PeerId[], PeerId[]];
  readonly #proposals = new Map<Hex, { member: SimNode; proposal: Message }>();
  /** The list that each victim was sent. */
  readonly #lists = new Map<PeerId, Hex[]>();

  constructor(cluster: Cluster, members: Members, run: Run) {
    this.run = run;
    this.#cluster = cluster;
    this.#members = members;
    this.#params = cluster.genesis.params.beacon;
    const { committee } = run;
    const weightOf = (nodes: SimNode[]): bigint =>
      committee.weightOf(nodes.flatMap(({ signer }) => committee.signerOf(signer.publicKey) ?? []));
    this.#victims = cluster.nodes.filter(
      (node) => !members.has(node) && run.isValidator(node.signer.publicKey),
    );
    const [part, whole] = [BigInt(this.#params.theta.numerator), BigInt(this.#params.theta.denominator)];
    const threshold = (part * committee.totalWeight + whole - 1n) / whole;
    const [faulty, honest] = [weightOf([...members.keys()]), weightOf(this.#victims)];
    this.#window = { least: threshold - faulty, most: threshold + faulty };
    const marginOfFirst = (count: number): bigint => 2n * weightOf(this.#victims.slice(0, count)) - honest;
    const names = this.#victims.map(({ name }) => name);
    this.#sides = [
      names.filter((_, i) => marginOfFirst(i) < this.#window.least),
      names.filter((_, i) => marginOfFirst(i + 1) <= -this.#window.least),
    ];
  }

  hold(member: SimNode, proposal: Message<'proposal'>): void {
    this.#proposals.set(this.run.lotOf(proposal).beta.slice(0, 64), { member, proposal });
  }

  /** Acts one millisecond before each deadline. */
  schedule(startsInMs: number): void {
    const params = this.#params;
    let inMs = startsInMs - 1;
    const after = (durationMs: number, act: () => void): void => {
      inMs += durationMs;
      this.#cluster.clock.setTimeout(act, inMs);
    };
    after(params.proposalDurationMs, () => this.#propose());
    inMs += params.gracePeriodDurationMs;
    for (let round = 0; round < params.roundsNumber; round++) {
      after(round === 0 ? params.firstVotingRoundDurationMs : params.votingRoundDurationMs, () =>
        this.#vote(round),
      );
      after(params.weakCoinRoundDurationMs, () => this.#toss(round));
    }
  }

  /** Valid on one side, and relayed to the other in the grace period. */
  #propose(): void {
    for (const [i, { member, proposal }] of [...this.#proposals.values()].entries())
      this.#send(member, proposal, this.#side(i));
  }

  /** Half of the ids that are still in dispute lean each way, so that either coin leaves some. */
  #vote(round: number): void {
    const ids = [...this.#proposals.keys()].sort();
    const { margins } = tally(ids, this.run.ballots(round));
    const disputed = ids.filter((id) => {
      const margin = margins[id] ?? 0n;
      return margin < this.#window.most && margin > -this.#window.most;
    });
    const audiences = new Map<string, { draft: Draft; names: PeerId[] }>();
    for (const { name } of this.#victims) {
      const support = disputed.filter((_, i) => this.#side(i).includes(name));
      const first = { valid: support, potentiallyValid: ids.filter((id) => !support.includes(id)) };
      if (round === 0) this.#lists.set(name, listOf(first));
      const bits = encodeBits(this.#lists.get(name) ?? [], support);
      const draft: Draft =
        round === 0 ? { kind: 'firstVote', ...first } : { kind: 'followingVote', round, bits };
      // Gossip takes the same bytes only once.
      const key = round === 0 ? support.join() : toHex(bits);
      audiences.set(key, { draft, names: [...(audiences.get(key)?.names ?? []), name] });
    }
    for (const member of this.#members.keys()) {
      for (const { draft, names } of audiences.values())
        this.#send(member, seal(this.run.scope, draft, member.signer), names);
    }
  }

  /** A ticket that beats the honest one with the other bit splits the coin, and every dispute survives. */
  #toss(round: number): void {
    const honest = this.run.bestTicket(round);
    if (!honest) return;
    const gettingOne = this.#side(0);
    const others = this.#victims.map(({ name }) => name).filter((name) => !gettingOne.includes(name));
    for (const member of this.#members.keys()) {
      if (!this.run.isValidator(member.signer.publicKey)) continue;
      const ticket = seal(this.run.scope, { kind: 'ticket', round }, member.signer);
      const lot = this.run.lotOf(ticket);
      if (beats(lot, honest) && isOdd(lot) !== isOdd(honest))
        this.#send(member, ticket, isOdd(lot) ? gettingOne : others);
    }
  }

  #side(index: number): PeerId[] {
    return this.#sides[index % 2 === 0 ? 0 : 1];
  }

  #send(member: SimNode, message: Message, to: readonly PeerId[]): void {
    const { hub } = this.#cluster;
    const { weather } = hub;
    hub.weather = { ...weather, delayMs: [0, 0] };
    void this.#members
      .get(member)
      ?.publish(TOPIC_OF[message.kind], encodeMessage(message), (peer) => to.includes(peer));
    hub.weather = weather;
  }
}

class Coalition {
  readonly #cluster: Cluster;
  readonly #members: Members = new Map();
  #attack: Attack | undefined;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    cluster.hub.observers.push({ published: (from, topic, data) => this.#overhear(from, topic, data) });
  }

  /** What the member's own node would say in a run never leaves it, its result included. */
  enlist(member: SimNode): void {
    this.#members.set(member, undefined);
    tamper(member, {
      // Or it would complete a certificate with its own result.
      hides: (topic) => topic === TOPIC_OF.result,
      publish: (topic, data, endpoint) => {
        const message = this.#decode(topic, data);
        this.#members.set(member, endpoint);
        if (message?.kind === 'proposal') this.#attackOn(member, message.epoch)?.hold(member, message);
        return message !== undefined;
      },
    });
  }

  #attackOn({ handle, skewMs }: SimNode, epoch: number): Attack | undefined {
    if (this.#attack?.run.scope.epoch === epoch) return this.#attack;
    const committee = handle?.chain.committee(handle.chain.head.layer + 1);
    const beacon = handle?.chain.beacon(epoch)?.value;
    if (!handle || !committee || !beacon) return undefined;
    const { clock, crypto, genesis } = this.#cluster;
    const domain = this.#cluster.domainAt(epoch * genesis.params.layersPerEpoch + 1);
    const run = new Run({ domain, epoch, beacon }, committee, crypto.verifier);
    const startMs: number = handle.actor.system.get('beacon').getSnapshot().context.deadlineMs;
    this.#attack = new Attack(this.#cluster, this.#members, run);
    this.#attack.schedule(startMs - skewMs - clock.now());
    return this.#attack;
  }

  #overhear(from: PeerId, topic: Topic, data: Uint8Array): void {
    if ([...this.#members.keys()].some(({ name }) => name === from)) return;
    const [run, message] = [this.#attack?.run, this.#decode(topic, data)];
    if (!run || message?.epoch !== run.scope.epoch) return;
    if (message.kind === 'firstVote' || message.kind === 'followingVote') run.addVote(message);
    if (message.kind === 'ticket' && !run.isBeaten(message)) run.addTicket(message);
  }

  #decode(topic: Topic, data: Uint8Array): Message | undefined {
    const kind = KINDS.find((known) => TOPIC_OF[known] === topic);
    return kind && decodeMessage(kind, data, this.#cluster.genesis.params.beacon);
  }
}

const coalitions = new WeakMap<Cluster, Coalition>();

/** From its next start, the node splits the beacon's votes, together with every other of the cluster that does. */
export function splitVotes(node: SimNode, cluster: Cluster): void {
  const coalition = coalitions.get(cluster) ?? new Coalition(cluster);
  coalitions.set(cluster, coalition);
  coalition.enlist(node);
}
