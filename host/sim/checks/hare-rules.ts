// Holds one life of a node to the rules of docs/hare.md: its verdicts, what it serves, and when each round ends.
import type { NodeHandle } from '../../../actors/node/handle.ts';
import { epochOf } from '../../../src/chain/params.ts';
import { describe, type Message } from '../../../src/hare/message.ts';
import { PREMATURE, type Ruling } from '../../../src/ports.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { PullReplySchema, PullRequestSchema } from '../../../src/proto/gen/peer_pb.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { Holding, hasRoom } from './holding.ts';
import { validityProblem } from './justified.ts';
import { Roll } from './roll.ts';

/** A flush comes between a vote and its sending. */
const FLUSH_MS = 1;

interface Place {
  state: string;
  iteration: number;
  sinceMs: number;
  /** When the rules end the round, as far as that is known yet. */
  dueMs: number;
}

interface Open {
  layer: number;
  parent: string;
  held: Holding;
  /** The next layer's messages. */
  early: Message[];
  place?: Place;
  hasProposed?: boolean;
  /** What the pre-rounds gave just before the node left their round. */
  floor?: string[];
}

const sizeOf = (parts: readonly Uint8Array[]): string =>
  `${parts.length} messages of ${parts.reduce((sum, { length }) => sum + length, 0)} bytes`;

export class HareRules {
  readonly #cluster: Cluster;
  readonly #node: SimNode;
  readonly #handle: NodeHandle;
  /** Up to this layer the node may hold what an earlier life wrote to the journal, which no packet shows. */
  readonly #resumed: number;
  readonly #broke: (detail: string) => void;
  #last: Open | undefined;

  constructor(
    cluster: Cluster,
    node: SimNode,
    handle: NodeHandle,
    resumed: number,
    broke: (detail: string) => void,
  ) {
    this.#cluster = cluster;
    this.#node = node;
    this.#handle = handle;
    this.#resumed = resumed;
    this.#broke = broke;
  }

  /** It has counted a quorum of notifies on the fast path, and no message lists their set. */
  get lacksSet(): boolean {
    const { layer, held } = this.#open;
    return layer > this.#resumed && held.roll.hasFastPath && held.notified !== undefined && !held.isDecided;
  }

  get #open(): Open {
    const { layer, hash: parent } = this.#handle.chain.head;
    if (this.#last?.parent === parent) return this.#last;
    const held = new Holding(new Roll(this.#cluster, layer + 1));
    for (const message of this.#last?.early ?? [])
      if (message.parent === parent && message.layer === layer + 1)
        held.add(message, false, this.#cluster.clock.now());
    this.#last = { layer: layer + 1, parent, held, early: [] };
    return this.#last;
  }

  /** The node is about to judge a well-formed message. Gives what hears its ruling. */
  judging(message: Message): (ruling: Ruling) => void {
    const expected = this.#expected(message);
    return ({ verdict, reason }) => {
      const isAsExpected = [verdict, reason].includes(expected?.ruling ?? verdict);
      if (!isAsExpected && !['malformed', 'unknown_signer'].includes(reason))
        this.#broke(`ruled "${verdict}, ${reason}" on ${describe(message)}, though ${expected?.why}`);
      if (verdict === 'accept') this.keep(message);
    };
  }

  /** The node has accepted the message, or sends it as its own. */
  keep(message: Message): void {
    const { layer, held, early } = this.#open;
    if (message.layer > layer) early.push(message);
    if (message.layer !== layer) return;
    const isOwn = this.#isOwn(message);
    if (isOwn && layer > this.#resumed) this.#checkVote(message);
    held.add(message, isOwn, this.#cluster.clock.now());
    this.#ripen();
  }

  proposed(layer: number): void {
    if (layer === this.#open.layer) this.#open.hasProposed = true;
  }

  /** Call it when the node is at rest. */
  audit(): void {
    const [open, now] = [this.#open, this.#cluster.clock.now()];
    const { state, iteration } = this.#handle.consensusState();
    if (state === 'decided') return;
    const { layer, held, place: left } = open;
    const named = (place: Place): string => `${place.state} ${layer}.${place.iteration}`;
    if (layer <= this.#resumed) {
      const last = held.all.findLast((m) => this.#isOwn(m) && (m.type === 'status' || m.type === 'notify'));
      const isBack = state === 'waiting' || state === 'preRound' || iteration < (last?.iteration ?? 0);
      if (last && isBack && !this.#handle.silence())
        this.#broke(`did not go on from ${describe(last)} (H13)`);
      return;
    }
    if (left?.state !== state || left.iteration !== iteration) {
      open.place = { state, iteration, sinceMs: now, dueMs: Infinity };
      if (left && left.state !== 'waiting' && left.dueMs !== now)
        this.#broke(`left ${named(left)} after ${now - left.sinceMs} ms, not ${left.dueMs - left.sinceMs}`);
      if (!this.#mayEnter(open.place)) this.#broke(`came to ${named(open.place)} without its quorum`);
      if (state !== 'waiting') this.#checkServed();
    }
    if (state === 'preRound' && held.roll.isMajority) open.floor = held.floor;
    this.#ripen();
    if (open.place && open.place.dueMs <= now) this.#broke(`stays in ${named(open.place)}, which is over`);
  }

  #isOwn({ signer }: Message): boolean {
    return this.#open.held.roll.validators[signer]?.key === this.#node.signer.publicKey;
  }

  /** `ruling` is a verdict or a reason. */
  #expected(message: Message): { ruling: string; why: string } | undefined {
    const { layer, parent, held, early } = this.#open;
    const { chain } = this.#handle;
    const ahead = message.layer - layer;
    const noUse = { ruling: 'ignore', why: 'it is of no use (H15, H16)' };
    if (ahead < 0 || ahead > 2) return noUse;
    if (!chain.committee(message.layer)) return undefined;
    const roll = ahead === 0 ? held.roll : new Roll(this.#cluster, message.layer);
    const beacon = chain.beacon(epochOf(chain.params, message.layer))?.value;
    if (ahead > 0) {
      if (message.iteration > roll.firstLed) return noUse;
      if (ahead === 2) return { ruling: PREMATURE, why: 'it may be of use later (H15)' };
      if (!hasRoom(early, message) || (message.type === 'propose' && !beacon)) return noUse;
    } else {
      if (layer <= this.#resumed) return undefined;
      if (message.parent !== parent || !held.hasUseFor(message)) return noUse;
      if (this.#handle.consensusState().state === 'decided') return noUse;
    }
    const problem = validityProblem(roll, beacon ?? '', message);
    return problem ? { ruling: 'reject', why: problem } : { ruling: 'accept', why: 'it is valid and new' };
  }

  /** H1, H2, H4, H8 to H12, H18 and H19: how much longer the round lasts, if nothing more arrives. */
  #remainingMs({ state, iteration, sinceMs }: Place): number {
    const { held, hasProposed } = this.#open;
    const { isMajority, hasFastPath, firstLed } = held.roll;
    const roundMs = this.#cluster.genesis.params.roundDurationMs;
    const settleMs = isMajority ? roundMs : 0;
    if (held.isDecided) return 0;
    if (state === 'waiting' || state === 'preRound') {
      const isCertified = hasFastPath && held.certificates.has(0);
      const [hasQuorum, isBehind] = [held.hasQuorum('preRound', 0), held.top >= firstLed];
      if (state === 'waiting')
        return hasProposed && (isCertified || (isMajority && (hasQuorum || isBehind))) ? 0 : Infinity;
      if (isCertified || isBehind) return 0;
      if (!hasQuorum) return Infinity;
      return hasFastPath && !held.isSplit ? Math.ceil(roundMs / 2) : settleMs;
    }
    if (held.top > iteration) return 0;
    if (state === 'status') return held.top === iteration ? settleMs : Infinity;
    if (!isMajority && state === 'proposal' && held.of('propose', iteration).length > 0) return 0;
    if (!isMajority && state === 'commit' && held.certificates.has(iteration)) return 0;
    const timerMs = settleMs || (iteration + 1 - firstLed) * roundMs || Math.ceil(roundMs / 2);
    return sinceMs + timerMs - this.#cluster.clock.now();
  }

  #ripen(): void {
    const { place } = this.#open;
    if (place) place.dueMs = Math.min(place.dueMs, this.#cluster.clock.now() + this.#remainingMs(place));
  }

  #mayEnter({ state, iteration }: Place): boolean {
    const { held } = this.#open;
    if (state === 'waiting' || state === 'preRound') return true;
    if (iteration < held.roll.firstLed) return held.certificates.has(0);
    if (state !== 'status' || iteration > held.roll.firstLed)
      return held.top >= iteration - (state === 'status' ? 1 : 0);
    return held.top >= iteration || held.certificates.has(0) || held.hasQuorum('preRound', 0);
  }

  #checkVote(vote: Message): void {
    const { held, floor = [] } = this.#open;
    const { type, iteration, lock, setId } = vote;
    const signedMs = this.#cluster.clock.now() - FLUSH_MS;
    const forbid = (why: string): void => this.#broke(`signed ${describe(vote)}, though ${why}`);
    if (type === 'status')
      for (const [certified, { atMs }] of held.certificates)
        if (certified < iteration && certified >= lock && atMs < signedMs)
          forbid(`it held a certificate of iteration ${certified} (H3)`);
    if (type === 'notify' && held.certificates.get(iteration)?.set.id !== setId)
      forbid('it held no certificate for that (H9)');
    if (type !== 'commit' || held.top !== iteration) return;
    const [first] = held.of('propose', iteration);
    if (first?.setId !== setId) forbid('that is not the first propose that it accepted (H8)');
    else if (!held.hasProofB(first) && !floor.every((value) => first.set?.contains(value)))
      forbid('that leaves out some of its floor (H8)');
  }

  #checkServed(): void {
    const { layer, held } = this.#open;
    const request = encode(PullRequestSchema, { layer: BigInt(layer) });
    const reply = this.#cluster.hub.answer(this.#node.name, 'probe', 'pull', request);
    if (!reply) return;
    const served = sizeOf(decode(PullReplySchema, reply).messages);
    const kept = sizeOf(held.all.map(({ bytes }) => bytes));
    if (served !== kept) this.#broke(`serves ${served} for layer ${layer}, and should hold ${kept} (H15)`);
  }
}
