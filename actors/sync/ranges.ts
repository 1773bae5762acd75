import type { SyncEvent, Want } from '../../machines/sync/sync.ts';
import {
  encodeLayersRequest,
  type LayerRange,
  type LayersReply,
  readDecisionReply,
  readLayersReply,
} from '../../src/chain/layers.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import type { Decision } from '../../src/hare/certificate.ts';
import type { PeerId } from '../../src/ports.ts';
import { encode } from '../../src/proto/codec.ts';
import { PullRequestSchema } from '../../src/proto/gen/peer_pb.ts';
import { Backlog } from '../../src/sync/backlog.ts';
import { type Delivered, Sources } from '../../src/sync/sources.ts';
import { announce, type Env, haltOnFailure } from '../env.ts';
import type { Shared } from '../shared.ts';

/** Sync's requests for ranges of layers: at most one at a time to each peer. */
export class Ranges {
  readonly backlog = new Backlog();
  readonly #env: Env;
  readonly #shared: Shared;
  readonly #sources: Sources;

  constructor(env: Env, shared: Shared) {
    this.#env = env;
    this.#shared = shared;
    this.#sources = new Sources(env.ports);
  }

  askLeader(want: Want): void {
    const peer = this.#sources.leader(want.peers);
    if (peer) haltOnFailure(this.#env, this.#ask(peer, want));
  }

  askRivals(want: Want, count: number): void {
    for (const peer of this.#sources.rivals(want.peers).slice(0, count))
      haltOnFailure(this.#env, this.#ask(peer, want));
  }

  #tell(event: SyncEvent): void {
    this.#env.actor('sync')?.send(event);
  }

  async #ask(peer: PeerId, { peers, from, count }: Want): Promise<void> {
    const { network } = this.#env.ports;
    const range = { from, count: Math.min(count, this.#sources.begin(peer)) };
    // A range of no layers stands for the first one's certificate alone, which `pull` gives.
    const asking =
      range.count > 0
        ? network.request(peer, 'layers', encodeLayersRequest(range))
        : network.request(peer, 'pull', encode(PullRequestSchema, { layer: BigInt(from) }));
    const bytes = await asking.catch(() => undefined);
    if (!bytes) this.#tell({ type: 'range.missed', peer });
    this.#sources.end(peer, range.count, bytes && this.#receive(peer, range, bytes), peers.length);
    this.#tell({ type: 'request.ended' });
  }

  #receive(peer: PeerId, range: LayerRange, bytes: Uint8Array): Delivered | undefined {
    const isValid = (decision: Decision): boolean =>
      this.#isHeld(decision) || this.#shared.isDecided(decision);
    const reply = attempt(() =>
      range.count > 0
        ? readLayersReply(bytes, range, this.#env.chain.genesisHash, isValid)
        : readDecisionReply(bytes, range.from, isValid),
    );
    if (reply instanceof Malformed) {
      this.#tell({ type: 'range.forged', peer, problem: reply.message });
      return undefined;
    }
    const usable = reply.layers.filter(({ isHollow }) => !isHollow);
    const { hasRoom } = this.backlog;
    if (hasRoom) this.#keep(reply, bytes.length);
    const last = range.from - 1 + (hasRoom ? usable.length : 0);
    this.#tell({ type: 'range.received', peer, height: reply.height, last, hasData: usable.length > 0 });
    return { layers: usable.length, bytes: usable.reduce((sum, layer) => sum + layer.bytes, 0) };
  }

  /** Peers race for the same layers. A copy that comes second is not kept, so its signatures are not checked. */
  #isHeld({ layer, parent, set }: Decision): boolean {
    const waiting = this.backlog.get(layer);
    if (waiting && !waiting.isHollow)
      return waiting.decision.parent === parent && waiting.decision.set.id === set.id;
    const block = this.#env.chain.block(layer);
    return block?.parent === parent && block.setId === set.id;
  }

  #keep({ layers }: LayersReply, replyBytes: number): void {
    const open = this.#env.chain.head.layer + 1;
    for (const { decision, data } of layers) {
      // Hare may have decided it meanwhile, and then checks that the two agree.
      if (decision.layer < open) announce(this.#env, { type: 'certificate.verified', decision });
      // The assembler may be waiting for this already.
      else if (decision.layer === open) this.#shared.data.add(data);
    }
    this.backlog.add(
      layers.filter(({ decision }) => decision.layer >= open),
      replyBytes,
    );
  }
}
