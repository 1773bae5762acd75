// Holds one life of a node to the rules of sync in docs/architecture.md, by its requests, their replies and its health.
import type { NodeHandle } from '../../../actors/node/handle.ts';
import { epochOf } from '../../../src/chain/params.ts';
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import { type Clock, type PeerId, PROTOCOLS, type Protocol } from '../../../src/ports.ts';
import { decodeProposal } from '../../../src/proposal/proposal.ts';
import { decodeFetch } from '../../../src/proposal/wire.ts';
import { decode } from '../../../src/proto/codec.ts';
import {
  type LayersReply_Layer,
  LayersReplySchema,
  LayersRequestSchema,
  PullReplySchema,
  PullRequestSchema,
  StatusSchema,
} from '../../../src/proto/gen/peer_pb.ts';
import { readable } from '../wiretap.ts';

const RANGE = { first: 4, step: 8 };
const REST = { leastMs: 50, mostMs: 1600 };
/** A layer that came with its data runs in this time. A fetcher that waits for it looks again within a wave. */
const RUN = { layerMs: 20, waveMs: 1000 };
/** Beyond this, a reply may have been cut short, and the backlog may fill. */
const SMALL_REPLY_BYTES = 1 << 20;

type Heard = (reply: Uint8Array | undefined) => void;

interface Claim {
  height: number;
  /** The height in its last status or reply to a pull. Health goes by that, and hears of no range. */
  told: number;
  base: number;
  isDoubted: boolean;
}

/** What the next request to a peer may be. */
interface Allowance {
  layers: number;
  notBeforeMs: number;
  misses: number;
}

export class SyncRules {
  readonly #handle: NodeHandle;
  readonly #clock: Clock;
  readonly #broke: (detail: string) => void;
  readonly #claims = new Map<PeerId, Claim>();
  readonly #allowances = new Map<PeerId, Allowance>();
  /** The highest layer that came with its data, and what that was before the last reply. */
  #whole = 0;
  #undo: { peer: PeerId; atMs: number; whole: number } | undefined;
  /** The highest layer whose certificate may have come, and the highest of which a vote has. */
  #certified = 0;
  #voted = -1;
  #isBehind = false;
  #stranded: { layer: number; sinceMs: number } | undefined;
  #isExact = true;

  constructor(handle: NodeHandle, clock: Clock, broke: (detail: string) => void) {
    this.#handle = handle;
    this.#clock = clock;
    this.#broke = (detail) => this.#isExact && broke(detail);
  }

  get hasAsked(): boolean {
    return this.#allowances.size > 0;
  }

  get #head(): number {
    return this.#handle.chain.head.layer;
  }

  get #held(): number {
    return Math.max(this.#head, this.#whole);
  }

  linked(peer: PeerId, isConnected: boolean): void {
    if (isConnected) this.#claims.set(peer, { height: 0, told: 0, base: 0, isDoubted: false });
    else this.#claims.delete(peer);
  }

  /** Nothing counts of a reply for which its peer is dropped. */
  dropped(peer: PeerId): void {
    if (this.#undo?.peer === peer && this.#undo.atMs === this.#clock.now()) this.#whole = this.#undo.whole;
  }

  sawVote(layer: number): void {
    this.#voted = Math.max(this.#voted, layer);
  }

  told(peer: PeerId, status: Uint8Array): void {
    const claim = readable(() => decode(StatusSchema, status));
    const height = Number(claim?.height);
    if (claim) this.#note(peer, { height, told: height, base: Number(claim.base) });
  }

  /** The node makes a request. Gives what hears the reply before the node does. */
  asking(peer: PeerId, protocol: Protocol, request: Uint8Array): Heard | undefined {
    if (protocol === 'status') return (reply) => reply && this.told(peer, reply);
    if (protocol === 'layers') return this.#askingRange(peer, request);
    if (protocol === 'fetch' && this.#whole > this.#head && decodeFetch(request).proposalIds.length > 0)
      this.#broke(`fetches proposals of layer ${this.#head + 1}, which came with its data`);
    if (protocol !== 'pull') return undefined;
    return (bytes) => {
      const reply = bytes && readable(() => decode(PullReplySchema, bytes));
      const height = Number(reply?.height);
      this.#note(peer, reply ? { height, told: height } : { isDoubted: true });
      if (!reply) return;
      const allowance = this.#allowances.get(peer);
      if (allowance) allowance.layers ||= 1;
      if (reply.decision.length > 0)
        this.#certified = Math.max(this.#certified, Number(decode(PullRequestSchema, request).layer));
    };
  }

  /** Call it when the node is at rest. */
  audit(): void {
    const { chain, actor } = this.#handle;
    const { status, reason } = this.#handle.health();
    const [head, claims] = [this.#head, [...this.#claims.values()]];
    this.#review();
    if (this.#whole >= head + 2) this.#isBehind = true;
    if (this.#isBehind && status === 'synced')
      this.#broke(`reports "synced" at height ${head}, in the middle of its download`);
    if (!this.hasAsked && claims.some((claim) => this.#isSource(claim)))
      this.#broke(`asks for no range at height ${head}, though a peer claims two layers more`);
    const isCertified = this.#certified > head || chain.certificate(head + 1) !== undefined;
    if (claims.every(({ height }) => height <= head + 1)) {
      if (status === 'syncing' && !isCertified && claims.every(({ told }) => told <= head + 1))
        this.#broke(`reports "syncing" at height ${head}, though no peer claims two layers more`);
      if (actor.system.get('sync')?.getSnapshot().matches({ download: 'fetching' }))
        this.#broke(`keeps its download going at height ${head}, though no peer claims two layers more`);
    }
    const overdueMs = 2 * (chain.params.layerDurationMs + chain.params.pullIntervalMs);
    const strandedMs = this.#stranded && this.#clock.now() - this.#stranded.sinceMs;
    const isTold = reason.includes('has pruned');
    if (isTold ? strandedMs === undefined : !isCertified && (strandedMs ?? 0) > overdueMs)
      this.#broke(`${isTold ? 'says' : 'does not say'} that every peer ahead has pruned layer ${head + 1}`);
  }

  #isSource({ height, base }: Claim): boolean {
    return height > Math.max(this.#held, this.#head + 1) && base <= this.#held;
  }

  /** Takes note of the state of things, which a claim is about to change or has changed. */
  #review(): void {
    const [layer, claims] = [this.#head + 1, [...this.#claims.values()]];
    const hasMore = this.#whole >= layer || claims.some((claim) => this.#isSource(claim) && !claim.isDoubted);
    if (!hasMore || this.#voted >= this.#head) this.#isBehind = false;
    const ahead = claims.filter(({ height }) => height >= layer);
    if (ahead.length === 0 || ahead.some(({ base }) => base < layer)) this.#stranded = undefined;
    else if (this.#stranded?.layer !== layer) this.#stranded = { layer, sinceMs: this.#clock.now() };
  }

  #note(peer: PeerId, news: Partial<Claim>): void {
    this.#review();
    Object.assign(this.#claims.get(peer) ?? {}, news);
  }

  #askingRange(peer: PeerId, request: Uint8Array): Heard {
    const { params } = this.#handle.chain;
    const wire = decode(LayersRequestSchema, request);
    const [from, count, askedMs] = [Number(wire.from), wire.count, this.#clock.now()];
    const allowance = this.#allowances.get(peer) ?? { layers: RANGE.first, notBeforeMs: 0, misses: 0 };
    this.#allowances.set(peer, allowance);
    const claim = this.#claims.get(peer);
    const known = (epochOf(params, this.#head + 1) + 2) * params.layersPerEpoch;
    const problem = [
      !(claim && this.#isSource(claim)) && 'that peer claims too few, or has pruned them',
      from !== this.#held + 1 && `it holds the layers up to ${this.#held}`,
      from + count - 1 > known && `it knows the validators only up to layer ${known}`,
      (count < 1 || count > allowance.layers) && `that peer's range is at most ${allowance.layers}`,
      askedMs < allowance.notBeforeMs && 'that peer is resting, or has yet to answer',
    ].find(Boolean);
    if (problem) this.#broke(`asked ${peer} for ${count} layers from ${from}, though ${problem}`);
    allowance.notBeforeMs = Infinity;
    return (bytes) => {
      const now = this.#clock.now();
      const whole = bytes ? this.#receive(peer, from, bytes) : 0;
      const restMs = Math.min(REST.leastMs * 2 ** (bytes ? 0 : allowance.misses++), REST.mostMs);
      allowance.notBeforeMs = whole > 0 ? now : now + restMs;
      if (whole > 0)
        Object.assign(allowance, { misses: 0, layers: Math.max(allowance.layers, RANGE.step * whole) });
      if (bytes) return;
      this.#note(peer, { isDoubted: true });
      if (now - askedMs >= PROTOCOLS.layers.timeoutMs)
        allowance.layers = count > 1 ? Math.max(1, Math.floor(count / RANGE.step)) : 0;
    };
  }

  /** Gives how many layers came with their data. */
  #receive(peer: PeerId, from: number, bytes: Uint8Array): number {
    const reply = readable(() => decode(LayersReplySchema, bytes));
    if (!reply) return 0;
    if (bytes.length > SMALL_REPLY_BYTES) this.#isExact = false;
    const hollow = reply.layers.findIndex((layer) => !readable(() => this.#isWhole(layer)));
    const whole = hollow < 0 ? reply.layers.length : hollow;
    this.#note(peer, { height: Number(reply.height), isDoubted: false });
    this.#undo = { peer, atMs: this.#clock.now(), whole: this.#whole };
    this.#whole = Math.max(this.#whole, from - 1 + whole);
    this.#certified = Math.max(this.#certified, from - 1 + reply.layers.length);
    const [target, isWaiting] = [this.#whole, this.#handle.consensusState().state === 'decided'];
    const boundMs = RUN.layerMs * (target - this.#head) + (isWaiting ? RUN.waveMs : 0);
    const undo = this.#undo;
    if (target > Math.max(this.#head, undo.whole))
      this.#clock.setTimeout(() => {
        if (this.#head < target && this.#whole >= target && undo === this.#undo)
          this.#broke(`got layer ${target} with its data, and ${boundMs} ms later is at ${this.#head}`);
      }, boundMs);
    return whole;
  }

  /** Whether the items are as many as the layer names. The node drops a peer for any other item. */
  #isWhole({ decision, data }: LayersReply_Layer): boolean {
    const { proposals = [], bodies = [] } = data ?? {};
    const txIds = proposals.flatMap((bytes) => decodeProposal(this.#handle.chain.genesisHash, bytes).txIds);
    return (
      proposals.length === decodeCertificate(decision).set.proposalIds.length &&
      bodies.length === new Set(txIds).size
    );
  }
}
