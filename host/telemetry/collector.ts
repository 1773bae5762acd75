import type { ConsensusState, Health, NodeHandle } from '../../actors/node/handle.ts';
import type { BlockRecord } from '../../src/chain/chain.ts';
import type { Ports } from '../../src/ports.ts';
import { livingActors } from '../ui/inspector/actors.ts';
import { logChanges } from './changes.ts';
import { Progress, targetHeight } from './progress.ts';
import { watchSkew } from './skew.ts';
import { StateTimes } from './state-times.ts';
import { gaugeUpgrades, logUpgrades } from './upgrades.ts';

const STATUSES: readonly Health['status'][] = ['peerless', 'syncing', 'stalled', 'synced'];
const BEACON_SOURCES = ['genesis', 'certified', 'fallback'];
/** A stall's reason may change with every round. */
const STALL_REPORT_INTERVAL_MS = 10_000;
/** With staking, validators choose their own names, and each would be a series for good. */
const MAX_LABELLED_NAMES = 1000;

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
  readonly #logChanges: () => void;
  readonly #logUpgrades: () => void;
  #logged: (Health & { atMs: number }) | undefined;
  #noted: unknown;
  #silence: string | undefined;
  #progress: Progress | undefined;
  /** Those not heard in the last layer that was decided while the node followed. */
  readonly #labelled = new Set<string>();
  #missed: Validators = [];

  /** `elapsedMs` never goes back, as the time of day may. */
  constructor(node: NodeHandle, ports: WatchPorts, elapsedMs: () => number) {
    this.#node = node;
    this.#ports = ports;
    this.#times = new StateTimes(node.actor, elapsedMs);
    this.#skew = watchSkew(node.chain, ports);
    this.#logChanges = logChanges(node, ports.telemetry);
    this.#logUpgrades = logUpgrades(node.chain, ports.telemetry);
    // The node's `done` reports an error.
    node.actor.subscribe({ next: () => this.#noteState(), error: () => {} });
    void node.done.then(({ cause }) => cause && ports.telemetry.log('error', 'node halted', { cause }));
    node.onCommit((block) => this.#noteCommit(block));
  }

  health(): Health {
    const { status, reason } = this.#node.health();
    const summary = status === 'syncing' && this.#progress?.summary;
    // The summary takes the place of the reason's first part.
    return { status, reason: summary ? reason.replace(/[^;]*/, summary) : reason };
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
    telemetry.gauge('chain_lowest_height', chain.lowest);
    telemetry.gauge('chain_block_age_seconds', (clock.now() - chain.head.timeMs) / 1000);
    telemetry.gauge('sync_target_height', targetHeight(this.#node));
    gaugeUpgrades(chain, telemetry);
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
    telemetry.gauge('hare_silent', Number(this.#node.silence() !== undefined));
    telemetry.gauge('hare_missing_weight_ratio', weightOf(missing) / weightOf(validators));
  }

  close(): void {
    this.#skew.close();
  }

  get #isRunning(): boolean {
    const snapshot = this.#node.actor.getSnapshot();
    return snapshot.status === 'active' && snapshot.matches('running');
  }

  #noteState(): void {
    // Most events are only relayed, and leave the snapshot as it was. A stall's reason may still change.
    const snapshot = this.#node.actor.getSnapshot();
    if ((snapshot === this.#noted && this.#logged?.status !== 'stalled') || !this.#isRunning) return;
    this.#noted = snapshot;
    this.#noteHealth();
    this.#noteSilence();
    this.#logUpgrades();
  }

  #noteHealth(): void {
    const { telemetry, clock } = this.#ports;
    const { status, reason } = this.#node.health();
    const [last, atMs] = [this.#logged, clock.now()];
    const isNewStall =
      status === 'stalled' && reason !== last?.reason && atMs - (last?.atMs ?? 0) >= STALL_REPORT_INTERVAL_MS;
    if (status === last?.status && !isNewStall) return;
    // Every node starts without peers.
    const isBad = status === 'stalled' || (status === 'peerless' && last !== undefined);
    const height = this.#node.chain.head.layer;
    telemetry.log(isBad ? 'warn' : 'info', 'health changed', { status, height, ...(reason && { reason }) });
    this.#logged = { status, reason, atMs };
    this.#progress = status === 'syncing' ? new Progress(this.#node, telemetry, atMs) : undefined;
  }

  #noteSilence(): void {
    const { telemetry } = this.#ports;
    const reason = this.#node.silence();
    if (reason === this.#silence) return;
    this.#silence = reason;
    if (reason) telemetry.log('info', 'this validator signs nothing', { reason });
    else telemetry.log('info', 'this validator may sign', { height: this.#node.chain.head.layer });
  }

  #noteCommit({ txIds, txBytes }: BlockRecord): void {
    const { telemetry, clock } = this.#ports;
    telemetry.count('hare_layers_total');
    telemetry.count('chain_txs_total', {}, txIds.length);
    telemetry.count('chain_tx_bytes_total', {}, txBytes);
    this.#progress?.advance(clock.now());
    // A synced layer's certificate names a quorum, and says nothing of the rest.
    if (this.#progress) return;
    this.#logChanges();
    this.#missed = this.#node.consensusState().validators.filter(({ heard }) => !heard);
    for (const { name } of this.#missed) {
      if (this.#labelled.size < MAX_LABELLED_NAMES) this.#labelled.add(name);
      telemetry.count('hare_missed_layers_total', { validator: this.#labelled.has(name) ? name : '' });
    }
  }
}
