import { fromPromise } from 'xstate';
import { type Context, type JoinEvent, joinMachine, type Want } from '../../machines/join/join.ts';
import type { Chain } from '../../src/chain/chain.ts';
import { attempt, invariant, Malformed, wellFormed } from '../../src/errors.ts';
import { type Chunk, percentAt } from '../../src/join/chunks.ts';
import { type Manifest, readManifest } from '../../src/join/manifest.ts';
import { encodeChunkRequest, OFFER_REQUEST, readOffer } from '../../src/join/offers.ts';
import { Restore } from '../../src/join/restore.ts';
import { Follower } from '../../src/light/follower.ts';
import { formatTrust, LightError, type Trust } from '../../src/light/trust.ts';
import type { Fields, PeerId, Protocol } from '../../src/ports.ts';
import { announce, type Env, haltOnFailure } from '../env.ts';
import { watchPeers } from '../peers.ts';

const LOG_INTERVAL_MS = 5000;

/** The join's requests, and the data that they bring. Each peer has at most one of each kind open. */
class Download {
  readonly restore: Restore;
  /** What each connected peer last offered, verified. */
  readonly offers = new Map<PeerId, Manifest>();
  /** The verified chunk that follows the stored ones. */
  chunk: Chunk | undefined;
  readonly #env: Env;
  readonly #trust: Trust;
  readonly #verifying = new Set<PeerId>();
  readonly #fetching = new Set<PeerId>();
  #turn = 0;

  constructor(env: Env, trust: Trust) {
    this.#env = env;
    this.#trust = trust;
    this.restore = new Restore(env.ports, env.chain);
  }

  isTooOld({ next }: Manifest): boolean {
    return this.#env.ports.clock.now() - next.timeMs > this.#trust.periodMs;
  }

  askOffers(peers: readonly PeerId[]): void {
    const connected = this.#env.ports.network.peers();
    for (const peer of this.offers.keys()) if (!connected.includes(peer)) this.offers.delete(peer);
    for (const peer of peers.filter((each) => !this.#verifying.has(each))) {
      this.#verifying.add(peer);
      const answer = this.#verifyOffer(peer).catch((error) => failureOf(peer, error));
      haltOnFailure(
        this.#env,
        answer.finally(() => this.#verifying.delete(peer)).then((event) => this.#tell(event)),
      );
    }
  }

  askChunk({ peers, count, rows }: Want): void {
    const free = peers.filter((peer) => !this.#fetching.has(peer));
    for (let left = Math.min(count, free.length); left > 0; left--)
      haltOnFailure(this.#env, this.#fetch(free[this.#turn++ % free.length] as PeerId, rows));
  }

  #tell(event: JoinEvent): void {
    this.#env.actor('join')?.send(event);
  }

  #ask(peer: PeerId, protocol: Protocol, request: Uint8Array): Promise<Uint8Array> {
    return this.#env.ports.network.request(peer, protocol, request).catch(() => {
      throw new LightError('unavailable', 'it does not answer, and may run a release without snapshots');
    });
  }

  async #verifyOffer(peer: PeerId): Promise<JoinEvent> {
    const { chain, ports } = this.#env;
    const follower = new Follower({
      trust: this.#trust,
      rules: { mode: chain.params.mode, layersPerEpoch: chain.params.layersPerEpoch },
      ask: (request) => this.#ask(peer, 'light', request),
      now: () => ports.clock.now(),
      verify: (key, message, signature) => ports.verifier.consensus(key, message, signature),
    });
    const genesisHash = await follower.open();
    if (genesisHash !== chain.genesisHash) {
      const cause = `the trusted block is of another chain: its genesis hash is ${genesisHash}, and this node's is ${chain.genesisHash}`;
      return { type: 'trust.refuted', cause };
    }
    const manifest = readManifest(chain, readOffer(await this.#ask(peer, 'snapshot', OFFER_REQUEST)));
    const { hash } = await follower.header(manifest.next.layer);
    wellFormed(hash === manifest.next.hash, 'its snapshot is not of this chain');
    // The layers after it are synced on the word of its validators.
    if (this.isTooOld(manifest))
      throw new LightError('unavailable', 'its snapshot is older than the trust period');
    this.offers.set(peer, manifest);
    return { type: 'offer.verified', peer, offer: manifest.base.layer };
  }

  async #fetch(peer: PeerId, rows: number): Promise<void> {
    const { restore } = this;
    const { manifest, from } = restore;
    this.#fetching.add(peer);
    const request = encodeChunkRequest(manifest.base.layer, { from, rows });
    const bytes = await this.#ask(peer, 'snapshot', request).catch(() => undefined);
    this.#fetching.delete(peer);
    if (!bytes) return this.#tell({ type: 'chunk.missed', peer });
    if (restore.manifest !== manifest || restore.from !== from) return;
    const chunk = attempt(() => restore.verify({ from, rows }, bytes));
    if (chunk instanceof Malformed) return this.#tell(failureOf(peer, chunk));
    // The machine takes it at once, or not at all.
    this.chunk = chunk;
    this.#tell({ type: chunk ? 'chunk.verified' : 'chunk.refused', peer });
  }
}

function failureOf(peer: PeerId, error: unknown): JoinEvent {
  if (error instanceof Malformed) return { type: 'reply.forged', peer, problem: error.message };
  if (!(error instanceof LightError)) throw error;
  const { code, message } = error;
  if (code === 'expired') return { type: 'trust.refuted', cause: message };
  return {
    type: 'offer.failed',
    peer,
    problem: message,
    isLasting: code === 'disputed' || code === 'pruned',
  };
}

/** A store that has layers needs no trusted block, but must not contradict one. */
export function checkTrust(chain: Chain, { layer, hash }: Trust): void {
  const own = chain.block(layer)?.hash;
  if (own === undefined || own === hash) return;
  throw new Error(
    `this node's block ${layer} has the hash ${own.toUpperCase()}, and not the trusted one: correct --trust, or run ` +
      '`leveret reset` to join anew',
  );
}

export interface BoundJoin {
  logic: typeof joinMachine;
  /** Where an earlier run's download stopped. */
  resume(): Pick<Context, 'snapshot' | 'percent'>;
}

export function bindJoin(env: Env, trust: Trust): BoundJoin {
  const { network, telemetry, clock } = env.ports;
  const download = new Download(env, trust);
  const { restore } = download;
  let loggedMs = clock.now();

  function logAtTimes(level: 'info' | 'warn', message: string, fields: Fields): void {
    if (clock.now() - loggedMs < LOG_INTERVAL_MS) return;
    loggedMs = clock.now();
    telemetry.log(level, message, fields);
  }

  function resume(): Pick<Context, 'snapshot' | 'percent'> {
    const manifest = restore.resume(formatTrust(trust));
    if (!manifest || download.isTooOld(manifest)) return { snapshot: 0, percent: 0 };
    const [height, percent] = [manifest.base.layer, restore.from === undefined ? 0 : percentAt(restore.from)];
    telemetry.log('info', 'resuming the download of a snapshot', { height, percent });
    return { snapshot: height, percent };
  }

  const logic = joinMachine.provide({
    actors: {
      peers: watchPeers(env),
      begin: fromPromise(({ input: peer }) => {
        const manifest = download.offers.get(peer);
        invariant(manifest, 'the chosen peer has made an offer');
        telemetry.log('info', 'joining from a snapshot', { height: manifest.base.layer, peer });
        return restore.begin(manifest, formatTrust(trust));
      }),
      store: fromPromise(async () => {
        const { chunk } = download;
        invariant(chunk, 'a chunk is stored once it is verified');
        await restore.add(chunk);
        const percent = percentAt(chunk.end);
        logAtTimes('info', 'downloading the snapshot', { height: restore.manifest.base.layer, percent });
        return { percent, isLast: chunk.isLast };
      }),
      install: fromPromise(async () => {
        await restore.finish((rows) => logAtTimes('info', "building the snapshot's trie", rows));
        telemetry.log('info', 'joined from a snapshot', { height: restore.manifest.base.layer });
      }),
    },
    actions: {
      askOffers: (_, peers) => download.askOffers(peers),
      askChunk: (_, want) => download.askChunk(want),
      dropPeer: (_, { peer, problem }) => network.drop(peer, problem),
      warn: (_, reason) => logAtTimes('warn', 'no snapshot to join from yet', { reason }),
      halt: (_, cause) => announce(env, { type: 'node.halt', cause }),
    },
  });
  return { logic, resume };
}
