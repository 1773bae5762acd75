import type { SectionSource } from '../src/app/hosting.ts';
import type { BeaconCertificate } from '../src/beacon/certificate.ts';
import { type Evidence, EvidenceLog } from '../src/chain/evidence.ts';
import type { Decision } from '../src/hare/certificate.ts';
import { Results } from '../src/hare/results.ts';
import { Validity } from '../src/hare/validity.ts';
import { Delays } from '../src/proposal/delays.ts';
import { LayerData } from '../src/proposal/layer-data.ts';
import { Paces } from '../src/proposal/paces.ts';
import { announce, type Env, haltOnFailure } from './env.ts';
import type { MempoolApi } from './mempool/mempool.ts';
import type { Services } from './node/services.ts';

/** The data that the consensus actors hold in common, outside their machines. */
export class Shared {
  readonly mempool: MempoolApi;
  /** One for each of the application's sections. */
  readonly sources: readonly (SectionSource | undefined)[];
  readonly validity: Validity;
  readonly results = new Results();
  readonly evidence: EvidenceLog;
  readonly paces = new Paces();
  readonly delays: Delays;
  /** The latest that this node has collected. */
  beaconCertificate: BeaconCertificate | undefined;
  /** Resolves once this node's latest Hare message is flushed and published. */
  voted: Promise<void> = Promise.resolve();
  readonly #env: Env;
  readonly #services: Services;
  #data: LayerData | undefined;

  constructor(env: Env, mempool: MempoolApi, services: Services) {
    this.#env = env;
    this.mempool = mempool;
    this.sources = services.sources;
    this.#services = services;
    this.validity = new Validity(env.chain, env.ports.verifier);
    this.evidence = new EvidenceLog(env.ports.store);
    this.delays = new Delays(env.ports.signer.publicKey);
  }

  /** Of the layer after the head. */
  get data(): LayerData {
    const { chain, txs } = this.#env;
    if (this.#data?.at.parent !== chain.head.hash) {
      this.#data = new LayerData(chain, { checker: txs, pooled: (id) => this.mempool.get(id) });
    }
    return this.#data;
  }

  /** Checks a certificate from a peer. */
  isDecided(decision: Decision): boolean {
    return !this.isOutdated(decision) && this.validity.ofDecision(decision);
  }

  /** Whether a quorum signed it under the protocol before its layer's. The root hears of one that is. */
  isOutdated(decision: Decision): boolean {
    const { layer } = decision;
    if (!this.validity.formerly(layer)?.ofDecision(decision)) return false;
    announce(this.#env, { type: 'certificate.outdated', layer });
    return true;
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
    for (const service of this.#services.all.values()) service.witness?.(evidence);
  }
}
