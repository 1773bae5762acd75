// Each vote crosses every link of the gossip mesh, and a packet costs more than the vote in it.
import { type Clock, type PeerId, TOPICS, type Topic } from './ports.ts';

/** Gossipsub's default: a message is published to every peer, and relayed to this many. */
export const MESH_DEGREE = 6;
const HOLD_MS = 20;
/** A batch goes as soon as it has this many bytes. */
const FULL_BYTES = 32 << 10;

const VOTE_TOPICS = new Set<Topic>(TOPICS.filter((topic) => !['TxGossip', 'ProposalGossip'].includes(topic)));

/** In a network that one mesh holds, votes are too few to be worth a wait. */
export const isBatched = (topic: Topic, peers: number): boolean =>
  peers > MESH_DEGREE && VOTE_TOPICS.has(topic);

/** It gathers the votes that a node relays, and sends each peer its own in one packet. */
export class VoteRelay<Vote> {
  readonly #clock: Clock;
  readonly #send: (peer: PeerId, votes: Vote[]) => void;
  readonly #batches = new Map<PeerId, { votes: Vote[]; bytes: number }>();
  #isDue = false;

  constructor(clock: Clock, send: (peer: PeerId, votes: Vote[]) => void) {
    this.#clock = clock;
    this.#send = send;
  }

  add(peer: PeerId, vote: Vote, bytes: number): void {
    const batch = this.#batches.get(peer) ?? { votes: [], bytes: 0 };
    batch.votes.push(vote);
    batch.bytes += bytes;
    this.#batches.set(peer, batch);
    if (batch.bytes >= FULL_BYTES) this.#flush(peer, batch.votes);
    if (this.#isDue) return;
    this.#isDue = true;
    this.#clock.setTimeout(() => {
      this.#isDue = false;
      for (const [to, { votes }] of this.#batches) this.#flush(to, votes);
    }, HOLD_MS);
  }

  #flush(peer: PeerId, votes: Vote[]): void {
    this.#batches.delete(peer);
    this.#send(peer, votes);
  }
}
