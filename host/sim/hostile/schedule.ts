// The adversary's hold on the network: which packets are lost or late, and when a node loses power.
import { KEYS } from '../../../src/chain/keys.ts';
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import { decode } from '../../../src/proto/codec.ts';
import { PullReplySchema } from '../../../src/proto/gen/peer_pb.ts';
import type { Disk } from '../disk.ts';
import type { Packet } from '../hub.ts';
import type { SimNode } from '../sim-node.ts';
import { messageIn, proposalIn, readable } from '../wiretap.ts';
import { type Filter, isAimedAt, type MoveOf, movesOf, rankOf } from './moves.ts';
import type { Stage } from './stage.ts';

/** What a filter can tell of a packet, or of one message in it. */
interface Label {
  message: string;
  layer: number;
  /** Only a Hare message has one. */
  iteration?: number;
  author: string | undefined;
}

interface Fate {
  isLost?: boolean;
  delayMs?: number;
  /** Of a packet that is only held back: whether its time has come. */
  isDue?(): boolean;
}

const matches = (filter: Filter, { message, layer, iteration, author }: Label, to: string): boolean =>
  (filter.message ? filter.message === message : iteration !== undefined) &&
  (filter.iteration ?? iteration) === iteration &&
  isAimedAt(filter, layer, to) &&
  (!filter.from || author === undefined || filter.from.includes(author));

function labelsOf({ cluster }: Stage, { from, channel, data, isReply }: Packet, receiver: SimNode): Label[] {
  const ofHare = (bytes: Uint8Array): Label[] => {
    const message = messageIn('HareGossip', bytes);
    if (!message) return [];
    const { type, layer, iteration, signer } = message;
    return [{ message: type, layer, iteration, author: cluster.validatorsAt(layer)[signer]?.name }];
  };
  if (channel === 'HareGossip') return ofHare(data);
  const proposal = proposalIn(cluster.genesisHash, channel, data);
  if (proposal) {
    const author = cluster.validatorsAt(proposal.layer).find(({ key }) => key === proposal.proposer)?.name;
    return [{ message: 'proposal', layer: proposal.layer, author }];
  }
  const label = (message: string): Label => ({ message, layer: receiver.height + 1, author: from });
  if (channel === 'TxGossip') return [label('tx')];
  if (/^(TB|WeakCoin)/.test(channel)) return [label('beacon')];
  if (!isReply || channel === 'status') return [];
  if (channel !== 'pull') return [label(channel)];
  // A reply is one packet, so it shares the fate of any message in it. A decision is made of notifies.
  const reply = readable(() => decode(PullReplySchema, data));
  const decision = reply?.decision.length ? readable(() => decodeCertificate(reply.decision)) : undefined;
  const notifies = decision
    ? [{ message: 'notify', layer: decision.layer, iteration: decision.iteration, author: undefined }]
    : [];
  return [label('pull'), ...notifies, ...(reply?.messages.flatMap(ofHare) ?? [])];
}

function onWrite(disk: Disk, listener: NonNullable<Disk['onWrite']>): void {
  const earlier = disk.onWrite;
  disk.onWrite = (batch) => {
    earlier?.(batch);
    listener(batch);
  };
}

export class Schedule {
  readonly #stage: Stage;
  readonly #filters: readonly MoveOf<'drop' | 'delay' | 'hold'>[];
  readonly #timelyAtMs: number;
  /** The schedule has no more to do once every honest node has this layer. */
  readonly #lastLayer: number;
  readonly #places = new Map<string, { layer: number; rank: number }>();
  readonly #down = new Set<SimNode>();
  #last: { packet: Packet; fate: Fate } | undefined;
  #held: { packet: Packet; isDue(): boolean }[] = [];

  constructor(stage: Stage, timelyAtMs: number) {
    const { clock, hub, genesis } = stage.cluster;
    const restarts = movesOf(stage.moves, 'restart');
    this.#stage = stage;
    this.#filters = movesOf(stage.moves, 'drop', 'delay', 'hold');
    this.#timelyAtMs = genesis.timeMs + timelyAtMs;
    this.#lastLayer = Math.max(0, ...[...this.#filters, ...restarts].map(({ layer }) => layer ?? Infinity));
    hub.cuts.add((packet) => this.#stops(packet));
    hub.routes.push((packet) => this.#fateOf(packet).delayMs);
    stage.rounds.onEnter(({ name }, layer, round) => {
      this.#places.set(name, { layer, rank: round ? rankOf(round) : -1 });
      this.#release();
    });
    clock.setTimeout(() => this.#release(), this.#timelyAtMs - clock.now());
    for (const move of restarts) this.#plantRestart(move);
  }

  get isOver(): boolean {
    if (this.#down.size > 0) return false;
    return this.#isTimely || this.#stage.honest.every(({ height }) => height >= this.#lastLayer);
  }

  get #isTimely(): boolean {
    return this.#stage.cluster.clock.now() >= this.#timelyAtMs;
  }

  #fateOf(packet: Packet): Fate {
    if (this.#last?.packet !== packet) this.#last = { packet, fate: this.#judge(packet) };
    return this.#last.fate;
  }

  #judge(packet: Packet): Fate {
    const fate: Fate = {};
    const receiver = this.#stage.honest.find(({ name }) => name === packet.to);
    if (!receiver || this.#filters.length === 0 || this.#isTimely) return fate;
    const labels = labelsOf(this.#stage, packet, receiver);
    for (const move of this.#filters) {
      const label = labels.find((each) => matches(move, each, packet.to));
      if (!label) continue;
      if (move.kind === 'drop') return { isLost: true };
      if (move.kind === 'delay') fate.delayMs = Math.max(fate.delayMs ?? 0, move.byMs);
      if (move.kind !== 'hold') continue;
      const isDue = (): boolean => {
        const { layer = 0, rank = -1 } = this.#places.get(packet.to) ?? {};
        return layer > label.layer || (layer === label.layer && rank >= rankOf(move.release));
      };
      // A reply cannot wait: its request would time out.
      if (!isDue()) return packet.isReply ? { isLost: true } : { isLost: true, isDue };
    }
    return fate;
  }

  #stops(packet: Packet): boolean {
    const { isLost = false, isDue } = this.#fateOf(packet);
    const isHeld = this.#held.some(({ packet: { to, data } }) => to === packet.to && data === packet.data);
    if (isDue && !isHeld) this.#held.push({ packet, isDue });
    return isLost;
  }

  #release(): void {
    const due = this.#held.filter(({ isDue }) => this.#isTimely || isDue());
    this.#held = this.#held.filter((held) => !due.includes(held));
    for (const { packet } of due) this.#stage.cluster.hub.inject(packet, 0);
  }

  #plantRestart({ node: name, layer, on, torn, downMs }: MoveOf<'restart'>): void {
    const { cluster, honest } = this.#stage;
    const node = honest.find((each) => each.name === name);
    if (!node) return;
    let isSpent = false;
    const cutPower = (): void => {
      if (isSpent || this.#isTimely || this.#down.has(node)) return;
      isSpent = true;
      this.#down.add(node);
      // A timer, so that the node is between two events. It runs before any flush that is still to end.
      cluster.clock.setTimeout(() => node.crash(), 0);
      cluster.clock.setTimeout(() => {
        node.start();
        this.#down.delete(node);
      }, downMs);
    };
    const isAwaited = (data: Uint8Array | undefined): boolean => {
      if (!data || on === 'block') return false;
      if (on === 'proposal') return proposalIn(cluster.genesisHash, 'ProposalGossip', data)?.layer === layer;
      const message = messageIn('HareGossip', data);
      return message?.layer === layer && rankOf(message) >= rankOf(on);
    };
    if (on === 'block' && torn)
      onWrite(node.data, (batch) => batch.some(([key]) => key === KEYS.block(layer)) && cutPower());
    else if (on === 'block')
      node.observers.push({ committed: (_, block) => block.layer === layer && cutPower() });
    else if (torn)
      onWrite(node.journal, (batch) => batch.some(([, value]) => isAwaited(value)) && cutPower());
    else
      cluster.hub.observers.push({
        published: (from, _, data) => from === name && isAwaited(data) && cutPower(),
      });
  }
}
