import { type DestinationStream, destination, pino } from 'pino';
import { Counter, Gauge, type LabelValues, Registry } from 'prom-client';
import type { Fields, Telemetry } from '../src/ports.ts';
import { printable } from './printable.ts';

export type LogLevel = Parameters<Telemetry['log']>[0];

export const METRIC_PREFIX = 'leveret_';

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
  return destination({ dest: stdout.fd, sync: true });
}

/** The Telemetry port: logs through pino, and metrics in a Prometheus registry. */
export class NodeTelemetry implements Telemetry {
  readonly registry = new Registry();
  readonly #logger: pino.Logger;
  readonly #counters = new Map<string, Counter>();
  readonly #gauges = new Map<string, Gauge>();

  constructor(level: LogLevel, output = standardOutput()) {
    const formatters = { level: (label: string) => ({ level: label }) };
    this.#logger = pino({ level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters }, output);
  }

  log(level: LogLevel, message: string, fields: Fields = {}): void {
    this.#logger[level](fields, message);
  }

  count(name: string, labels: Fields = {}, amount = 1): void {
    const counter = this.#counters.get(name) ?? new Counter(this.#describe(name, labels));
    this.#counters.set(name, counter);
    counter.inc(labels as LabelValues<string>, amount);
  }

  gauge(name: string, value: number, labels: Fields = {}): void {
    const gauge = this.#gauges.get(name) ?? new Gauge(this.#describe(name, labels));
    this.#gauges.set(name, gauge);
    gauge.set(labels as LabelValues<string>, value);
  }

  #describe(
    name: string,
    labels: Fields,
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return {
      name: METRIC_PREFIX + name,
      help: name.replaceAll('_', ' '),
      labelNames: Object.keys(labels),
      registers: [this.registry],
    };
  }
}
