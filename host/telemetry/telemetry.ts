import { type DestinationStream, pino } from 'pino';
import { Gauge, type LabelValues, Registry } from 'prom-client';
import type { Fields, Telemetry } from '../../src/ports.ts';
import { printable } from '../files/printable.ts';
import { LogSink } from './log-sink.ts';
import { METRICS } from './metrics.ts';
import { Tally } from './tally.ts';

export type LogLevel = Parameters<Telemetry['log']>[0];

export const METRIC_PREFIX = 'leveret_';

const BURST_MS = 10_000;
const MAX_BURST_LINES = 20;

interface Burst {
  sinceMs: number;
  lines: number;
}

const COLOURS: Record<LogLevel, number> = { debug: 90, info: 32, warn: 33, error: 31 };

/** One of pino's JSON lines, for people. */
export function readableLine(json: string, inColour: boolean): string {
  const { level, time, msg, ...fields } = JSON.parse(json) as { level: LogLevel; time: string; msg: string };
  const label = level.toUpperCase().padEnd(5);
  const pairs = Object.entries<unknown>(fields).map(
    ([key, value]) => ` ${key}=${/^[^\s"]+$/.test(String(value)) ? value : JSON.stringify(value)}`,
  );
  const shown = inColour ? `\x1b[${COLOURS[level]}m${label}\x1b[0m` : label;
  return `${time.slice(11, 23)} ${shown} ${printable(msg + pairs.join(''))}\n`;
}

function standardOutput(): DestinationStream {
  const { stdout } = process;
  if (stdout.isTTY) return { write: (line) => stdout.write(readableLine(line, stdout.hasColors())) };
  return new LogSink(stdout.fd);
}

class CollectingRegistry extends Registry {
  beforeScrape: (() => void) | undefined;

  override async metrics(): Promise<string> {
    this.beforeScrape?.();
    return super.metrics();
  }
}

/** The Telemetry port: logs through pino, and metrics in a Prometheus registry. */
export class NodeTelemetry implements Telemetry {
  readonly registry = new CollectingRegistry();
  readonly #logger: pino.Logger;
  readonly #counters = new Map<string, Tally>();
  readonly #gauges = new Map<string, Gauge>();
  /** By message. Messages are the program's own words, so there are few. */
  readonly #bursts = new Map<string, Burst>();

  constructor(level: LogLevel, metrics = METRICS, output = standardOutput()) {
    const formatters = { level: (label: string) => ({ level: label }) };
    this.#logger = pino({ level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters }, output);
    for (const [name, { type, help, labelNames }] of Object.entries(metrics)) {
      const options = { name: METRIC_PREFIX + name, help, labelNames, registers: [this.registry] };
      if (type === 'counter') this.#counters.set(name, new Tally(options));
      else this.#gauges.set(name, new Gauge(options));
    }
  }

  /** Strangers can provoke some warnings and errors at will, and must not fill the disk with them. */
  log(level: LogLevel, message: string, fields: Fields = {}): void {
    const skipped = level === 'warn' || level === 'error' ? this.#admit(message) : 0;
    if (skipped !== undefined) this.#logger[level](skipped > 0 ? { ...fields, skipped } : fields, message);
  }

  count(name: string, labels: Fields = {}, amount = 1): void {
    this.#counters.get(name)?.add(labels, amount);
  }

  gauge(name: string, value: number, labels: Fields = {}): void {
    this.#gauges.get(name)?.set(labels as LabelValues<string>, value);
  }

  /** How many lines were skipped before this one, or undefined if it is skipped too. */
  #admit(message: string): number | undefined {
    const nowMs = performance.now();
    const burst = this.#bursts.get(message);
    if (burst && nowMs - burst.sinceMs < BURST_MS) return ++burst.lines > MAX_BURST_LINES ? undefined : 0;
    this.#bursts.set(message, { sinceMs: nowMs, lines: 1 });
    return Math.max(0, (burst?.lines ?? 0) - MAX_BURST_LINES);
  }
}
