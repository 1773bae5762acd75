import type { ConsensusState, Health, NodeHandle } from '../../actors/handle.ts';
import type { BlockRecord } from '../../src/chain/chain.ts';
import type { Ports } from '../../src/ports.ts';
import { livingActors } from '../inspect/actors.ts';
import { Progress, targetHeight } from './progress.ts';
import { watchSkew } from './skew.ts';
import { StateTimes } from './state-times.ts';

const STATUSES: readonly Health['status'][] = ['peerless', 'syncing', 'stalled', 'synced'];
const BEACON_SOURCES = ['genesis', 'certified', 'fallback'];

type Validators = ConsensusState['validators'];
type WatchPorts = Pick<Ports, 'clock' | 'network' | 'signer' | 'telemetry'>;

const weightOf = (validators: Validators): number =>
  Number(validators.reduce((sum, { weight }) => sum + weight, 0n));

/** What an operator is told of a node as a whole. */
export class Watch {
  readonly #node: NodeHandle;
  readonly #ports: WatchPorts;
  readonly #times: StateTimes;
  readonly #skew: { close(): void };
  #status: Health['status'] | undefined;
  #progress: Progress | undefined;
  /** Those not heard in the last layer that was decided while the node followed. */
  #missed: Validators = [];

  /** `elapsedMs` never goes back, as the time of day may. */
  constructor(node: NodeHandle, ports: WatchPorts, elapsedMs: () => number) {
    this.#node = node;
    this.#ports = ports;
    this.#times = new StateTimes(node.actor, elapsedMs);
    this.#skew = watchSkew(node.chain, ports);
    // The node's `done` reports an error.
    node.actor.subscribe({ next: () => this.#noteHealth(), error: () => {} });
    node.onCommit((block) => this.#noteCommit(block));
  }

  health(): Health {
    const { status, reason } = this.#node.health();
    return { status, reason: (status === 'syncing' && this.#progress?.summary) || reason };
  }

  /** Sets the metrics that cost nothing until someone asks. */
  collect(): void {
    const { telemetry, clock, signer } = this.#ports;
    const { chain, actor } = this.#node;
    const health = this.#node.health().status;
    this.#times.flush(telemetry);
    for (const status of STATUSES) telemetry.gauge('health', Number(status === health), { status });
    telemetry.gauge('actors', livingActors(actor).length);
    if (!this.#isRunning) return;
    telemetry.gauge('chain_height', chain.head.layer);
    telemetry.gauge('chain_block_age_seconds', (clock.now() - chain.head.timeMs) / 1000);
    telemetry.gauge('sync_target_height', targetHeight(this.#node));
    telemetry.gauge('beacon_epoch', chain.epoch);
    const current = chain.beacon(chain.epoch)?.source;
    for (const source of BEACON_SOURCES)
      telemetry.gauge('beacon_source', Number(source === current), { source });
    const { validators } = this.#node.consensusState();
    const isStuck = health === 'stalled' || health === 'peerless';
    const missing = isStuck ? validators.filter(({ heard }) => !heard) : this.#missed;
    const own = validators.filter(({ key }) => key === signer.publicKey);
    telemetry.gauge('hare_validators', validators.length);
    telemetry.gauge('hare_own_weight_ratio', weightOf(own) / weightOf(validators));
    telemetry.gauge('hare_missing_weight_ratio', weightOf(missing) / weightOf(validators));
  }

  close(): void {
    this.#skew.close();
  }

  get #isRunning(): boolean {
    return this.#node.actor.getSnapshot().matches('running');
  }

  #noteHealth(): void {
    if (!this.#isRunning) return;
    const { telemetry, clock } = this.#ports;
    const { status, reason } = this.#node.health();
    if (status === this.#status) return;
    // Every node starts without peers.
    const isBad = status === 'stalled' || (status === 'peerless' && this.#status !== undefined);
    const height = this.#node.chain.head.layer;
    telemetry.log(isBad ? 'warn' : 'info', 'health changed', { status, height, ...(reason && { reason }) });
    this.#status = status;
    this.#progress = status === 'syncing' ? new Progress(this.#node, telemetry, clock.now()) : undefined;
  }

  #noteCommit({ txIds, txBytes }: BlockRecord): void {
    const { telemetry, clock } = this.#ports;
    telemetry.count('hare_layers_total');
    telemetry.count('chain_txs_total', {}, txIds.length);
    telemetry.count('chain_tx_bytes_total', {}, txBytes);
    this.#progress?.advance(clock.now());
    // A synced layer's certificate names a quorum, and says nothing of the rest.
    if (this.#progress) return;
    this.#missed = this.#node.consensusState().validators.filter(({ heard }) => !heard);
    for (const { name } of this.#missed) telemetry.count('hare_missed_layers_total', { validator: name });
  }
}
