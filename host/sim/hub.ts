import type { Clock, PeerId, Protocol } from '../../src/ports.ts';
import { MESH_DEGREE } from '../../src/vote-relay.ts';
import { Endpoint, type NetworkObserver, type Packet } from './endpoint.ts';
import { type Region, regionOf, travelMs } from './regions.ts';
import type { Rng } from './rng.ts';

const DIAL_MS = 20;
const BAN_MS = 5000;

/** What every link does to every message. A range of delays also reorders them. */
export interface Weather {
  delayMs: readonly [min: number, max: number];
  loss: number;
  duplication: number;
  /** The time to travel between two nodes' regions is added to the delay. */
  regions?: readonly Region[] | undefined;
  /** Bits a second that each node can send, over all its links. */
  bandwidth?: number | undefined;
}

/** Of a packet that need not wait its turn. */
export const longestDelayMs = ({ delayMs, regions = [] }: Weather): number =>
  delayMs[1] + Math.max(0, ...regions.flatMap((from) => regions.map((to) => travelMs(from, to))));

export const FAIR_WEATHER: Weather = { delayMs: [5, 15], loss: 0, duplication: 0 };

export type { NetworkObserver, Packet };

/** The wires between simulated nodes. Every live node is connected to every other. */
export class Hub {
  weather = FAIR_WEATHER;
  /** Each node relays to all, however many there are. */
  isFullMesh = false;
  /** Packets for which any of these is true are lost. The connection stays up, as it does when a cable is cut. */
  readonly cuts = new Set<(packet: Packet) => boolean>();
  /** Bytes a millisecond that reach a node, where that is limited. Packets then wait their turn. */
  readonly rates = new Map<PeerId, number>();
  /** The first of these to give a packet a delay overrules the weather's. */
  readonly routes: ((packet: Packet) => number | undefined)[] = [];
  readonly observers: NetworkObserver[] = [];
  readonly clock: Clock;
  readonly #rng: Rng;
  readonly #endpoints = new Map<PeerId, Endpoint>();
  /** When each limited link has carried all that it was given. */
  readonly #freeMs = new Map<string, number>();
  #meshes = new Map<PeerId, PeerId[]>();

  constructor(clock: Clock, rng: Rng) {
    this.clock = clock;
    this.#rng = rng;
  }

  join(id: PeerId): Endpoint {
    const endpoint = new Endpoint(id, this);
    const others = [...this.#endpoints.values()];
    this.#endpoints.set(id, endpoint);
    this.#meshes.clear();
    this.clock.setTimeout(() => {
      for (const other of others) this.#connect(endpoint, other);
    }, DIAL_MS);
    return endpoint;
  }

  leave(endpoint: Endpoint): void {
    this.#endpoints.delete(endpoint.id);
    this.#meshes.clear();
    endpoint.close();
    for (const other of this.#endpoints.values()) other.disconnect(endpoint.id);
  }

  ban(by: Endpoint, peer: Endpoint): void {
    by.disconnect(peer.id);
    peer.disconnect(by.id);
    this.clock.setTimeout(() => this.#connect(by, peer), BAN_MS);
  }

  /** Brings a node a gossip message over a link of its own, which no weather or cut touches. */
  inject(packet: Packet, delayMs: number): void {
    for (const observer of this.observers) observer.sent?.(packet, true);
    this.clock.setTimeout(() => this.#endpoints.get(packet.to)?.hear(packet), delayMs);
  }

  /** What a node would answer a peer now. No packet is sent. Undefined if it is down, or refuses. */
  answer(node: PeerId, peer: PeerId, protocol: Protocol, request: Uint8Array): Uint8Array | undefined {
    return this.#endpoints.get(node)?.answer(peer, protocol, request);
  }

  /** Neighbours on a ring and at growing distances along it, so that a message needs few hops. */
  meshOf(id: PeerId): PeerId[] {
    const known = this.#meshes.get(id);
    if (known) return known;
    const ring = [...this.#endpoints.keys()].sort();
    const place = ring.indexOf(id);
    const stride = Math.max(2, Math.round(Math.cbrt(ring.length)));
    const steps = ring.length <= MESH_DEGREE + 1 ? [1, 2, 3] : [1, stride, stride * stride];
    const near = steps.flatMap((step) => [
      ring[(place + step) % ring.length],
      ring.at((place - step) % ring.length),
    ]);
    const mesh = ring.filter((peer) => peer !== id && (this.isFullMesh || near.includes(peer)));
    this.#meshes.set(id, mesh);
    return mesh;
  }

  /**
   * How long each copy of a packet takes: none if it is lost, two if it is duplicated.
   * A limited link stops carrying it at `deadlineMs`, as a stream that is reset does.
   */
  carry(packet: Packet, deadlineMs = Infinity): number[] {
    for (const observer of this.observers) observer.sent?.(packet);
    const { delayMs, loss, duplication, regions, bandwidth } = this.weather;
    for (const isCut of this.cuts) if (isCut(packet)) return [];
    if (this.#rng.chance(loss)) return [];
    for (const route of this.routes) {
      const routedMs = route(packet);
      if (routedMs !== undefined) return [routedMs];
    }
    const { from, to, data } = packet;
    const rate = this.rates.get(to);
    const [here, there] = regions ? [regionOf(regions, from), regionOf(regions, to)] : [];
    const waitMs =
      Math.max(
        bandwidth ? this.#queue(`from ${from}`, (8000 * data.length) / bandwidth, deadlineMs) : 0,
        rate ? this.#queue(`to ${to}`, data.length / rate, deadlineMs) : 0,
      ) + (here && there ? travelMs(here, there) : 0);
    const delay = (): number => waitMs + this.#rng.between(...delayMs);
    const first = delay();
    return this.#rng.chance(duplication) ? [first, delay()] : [first];
  }

  #queue(link: string, takesMs: number, deadlineMs: number): number {
    const startMs = Math.max(this.clock.now(), this.#freeMs.get(link) ?? 0);
    const endMs = startMs + takesMs;
    this.#freeMs.set(link, Math.min(endMs, Math.max(startMs, deadlineMs)));
    return Math.ceil(endMs - this.clock.now());
  }

  #connect(a: Endpoint, b: Endpoint): void {
    if (this.#endpoints.get(a.id) !== a || this.#endpoints.get(b.id) !== b) return;
    a.link(b);
    b.link(a);
    a.announce(b.id, true);
    b.announce(a.id, true);
  }
}
