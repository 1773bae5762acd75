import type { BeaconCertificate } from '../src/beacon/certificate.ts';
import { type Hex, sha256Hex } from '../src/bytes.ts';
import { type Evidence, EvidenceLog } from '../src/chain/evidence.ts';
import { wellFormed } from '../src/errors.ts';
import { Results } from '../src/hare/results.ts';
import { Validity } from '../src/hare/validity.ts';
import type { PeerId } from '../src/ports.ts';
import { LayerData, type Wanted } from '../src/proposal/layer-data.ts';
import { proposalId } from '../src/proposal/proposal.ts';
import { decodeBundle, encodeFetch } from '../src/proposal/wire.ts';
import { limitFields } from '../src/proto/codec.ts';
import { BundleSchema } from '../src/proto/gen/peer_pb.ts';
import { type Env, haltOnFailure } from './env.ts';
import type { Exchange } from './exchange.ts';
import type { MempoolApi } from './mempool.ts';
import { Rotation, readReply } from './peers.ts';

/** The data that the consensus actors hold in common, outside their machines. */
export class Shared {
  readonly mempool: MempoolApi;
  readonly exchange: Exchange;
  readonly validity: Validity;
  readonly results = new Results();
  readonly evidence: EvidenceLog;
  /** The latest that this node has collected. */
  beaconCertificate: BeaconCertificate | undefined;
  readonly #env: Env;
  readonly #fetches: Rotation;
  #data: LayerData | undefined;

  constructor(env: Env, mempool: MempoolApi, exchange: Exchange) {
    this.#env = env;
    this.mempool = mempool;
    this.exchange = exchange;
    this.validity = new Validity(env.chain, env.ports.verifier);
    this.evidence = new EvidenceLog(env.ports.store);
    this.#fetches = new Rotation(env.ports.network, 'fetch');
  }

  /** Of the layer after the head. */
  get data(): LayerData {
    const { chain, txs } = this.#env;
    if (this.#data?.at.parent !== chain.head.hash) {
      this.#data = new LayerData(chain, { checker: txs, pooled: (id) => this.mempool.get(id) });
    }
    return this.#data;
  }

  /** Asks one peer. A peer that lacks something commits no offence; one that sends a wrong hash does. */
  async fetch(data: LayerData, wanted: Wanted, from?: PeerId): Promise<void> {
    const peer = from ?? this.#fetches.next();
    const reply = peer && (await this.#fetches.ask(peer, encodeFetch(wanted)));
    if (!reply) return;
    const bundle = readReply(this.#env, peer, () => {
      const { proposals, bodies } = decodeBundle(limitFields(BundleSchema, reply));
      const asked = new Set<Hex>([...wanted.proposalIds, ...wanted.txIds]);
      const ids = [
        ...proposals.map((bytes) => proposalId(this.#env.chain.genesisHash, bytes)),
        ...bodies.map((raw) => sha256Hex(raw)),
      ];
      wellFormed(
        ids.every((id) => asked.has(id)),
        'WrongHash: it sent data that was not asked for',
      );
      return { proposals, bodies };
    });
    if (bundle) data.add(bundle);
  }

  report(evidence: Evidence): void {
    const { telemetry } = this.#env.ports;
    const { validator, layer, kind } = evidence;
    const stored = this.evidence.add(evidence).then((isFirst) => {
      if (!isFirst) return;
      telemetry.count('evidence_total');
      telemetry.log('warn', 'a validator signed twice', { validator, layer, kind });
    });
    haltOnFailure(this.#env, stored);
  }
}
