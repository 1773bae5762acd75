import type { SnapshotFrom } from 'xstate';
import type { NodeHandle } from '../../actors/node/handle.ts';
import { claimedHeight } from '../../machines/node/node.ts';
import type { syncMachine } from '../../machines/sync/sync.ts';
import type { Fields, Telemetry } from '../../src/ports.ts';

const REPORT_INTERVAL_MS = 5000;

/** Claims are not verified, so this is for people to read, and decides nothing. */
export function targetHeight({ actor, chain }: NodeHandle): number {
  const sync: SnapshotFrom<typeof syncMachine> | undefined = actor.system.get('sync')?.getSnapshot();
  // Sync forgets the claim of a peer that fails to answer. The root does not, but sees no download's reply.
  const heights = (sync?.context.claims ?? []).map(({ height }) => height);
  return Math.max(chain.head.layer, claimedHeight(actor.getSnapshot().context), ...heights);
}

function roughly(seconds: number): string {
  if (seconds < 120) return `${Math.ceil(seconds)}s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)}m` : `${(seconds / 3600).toFixed(1)}h`;
}

/** Measures one stretch of catching up. */
export class Progress {
  /** The latest report, for /healthz. */
  summary: string | undefined;
  readonly #node: NodeHandle;
  readonly #telemetry: Telemetry;
  #mark: { height: number; timeMs: number };

  constructor(node: NodeHandle, telemetry: Telemetry, nowMs: number) {
    this.#node = node;
    this.#telemetry = telemetry;
    this.#mark = { height: node.chain.head.layer, timeMs: nowMs };
  }

  /** Called for each committed layer. */
  advance(nowMs: number): void {
    if (nowMs - this.#mark.timeMs < REPORT_INTERVAL_MS) return;
    const { head, params } = this.#node.chain;
    const [height, target] = [head.layer, targetHeight(this.#node)];
    const rate = (1000 * (height - this.#mark.height)) / (nowMs - this.#mark.timeMs);
    this.#mark = { height, timeMs: nowMs };
    // The chain grows meanwhile.
    const gain = rate - 1000 / params.layerDurationMs;
    const left = gain > 0 ? roughly((target - height) / gain) : 'unknown';
    const fields: Fields = { height, target, layers_per_second: Number(rate.toFixed(1)), left };
    this.#telemetry.log('info', 'syncing', fields);
    this.summary = `at layer ${height} of ${target}, ${rate.toFixed(1)} layers a second, time left ${left}`;
  }
}
