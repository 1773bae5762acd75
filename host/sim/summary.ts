import type { Figures, Spread } from '../ui/dashboard/comparison.ts';
import { coverageLines, NOTABLE } from './coverage.ts';
import type { SeedResult } from './seeds.ts';

const sum = (values: Iterable<number>): number => [...values].reduce((total, value) => total + value, 0);

function add<Key>(counts: Map<Key, number>, key: Key, amount: number): void {
  counts.set(key, (counts.get(key) ?? 0) + amount);
}

/** `counts` says how often each value was seen. */
function percentile(counts: ReadonlyMap<number, number>, share: number): number {
  let left = share * sum(counts.values());
  for (const [value, count] of [...counts].sort(([a], [b]) => a - b)) {
    left -= count;
    if (left <= 0) return value;
  }
  return 0;
}

function spreadOf(counts: ReadonlyMap<number, number>): Spread {
  const percentiles = Array.from({ length: counts.size > 0 ? 101 : 0 }, (_, i) =>
    percentile(counts, i / 100),
  );
  return { count: sum(counts.values()), percentiles };
}

/** The figures of any number of runs. */
export class Summary {
  readonly #finalityMs = new Map<number, number>();
  readonly #decisionMs = new Map<number, number>();
  readonly #iterations = new Map<number, number>();
  readonly #events = new Map<string, number>();
  readonly #messages = new Map<string, number>();
  readonly #bytes = new Map<string, number>();
  readonly #metrics = new Map<string, number>();
  readonly #reached = new Map<string, number>();
  readonly #transitions = new Set<string>();

  add({ finalityMs, iterations, events, traffic, metrics, reached, decisionMs }: SeedResult): void {
    for (const ms of decisionMs) add(this.#decisionMs, ms, 1);
    for (const [what, count] of reached?.counts ?? []) add(this.#reached, what, count);
    for (const id of reached?.transitions ?? []) this.#transitions.add(id);
    for (const type of events) add(this.#events, type, 1);
    for (const ms of finalityMs) add(this.#finalityMs, ms, 1);
    for (const count of iterations) add(this.#iterations, count, 1);
    for (const [name, value] of metrics) add(this.#metrics, name, value);
    for (const [channel, { messages, bytes }] of traffic) {
      add(this.#messages, channel, messages);
      add(this.#bytes, channel, bytes);
    }
  }

  figures(): Figures {
    const layers = Math.max(1, sum(this.#iterations.values()));
    const perLayer = (totals: Map<string, number>): Record<string, number> =>
      Object.fromEntries(
        [...totals].map(([channel, total]) => [channel, Number((total / layers).toFixed(2))]),
      );
    return {
      finalityMs: spreadOf(this.#finalityMs),
      decisionMs: spreadOf(this.#decisionMs),
      iterations: Object.fromEntries(this.#iterations),
      messages: perLayer(this.#messages),
      bytes: perLayer(this.#bytes),
    };
  }

  lines(): string[] {
    const layers = Math.max(1, sum(this.#iterations.values()));
    const txs = sum(this.#finalityMs.values());
    const [median, p95, worst] = [0.5, 0.95, 1].map((share) => percentile(this.#finalityMs, share));
    const [hit = 0, miss = 0, plain = 0] = ['hit', 'miss', 'plain'].map((outcome) =>
      this.#metrics.get(`executor_blocks_total ${outcome}`),
    );
    const took = [...this.#iterations]
      .sort(([a], [b]) => a - b)
      .map(([iterations, count]) => `${count} in ${iterations}`);
    const perLayer = (total: number): string =>
      Math.round(total / layers)
        .toLocaleString('en-US')
        .padStart(12);
    const row = (name: string, messages: number, bytes: number): string =>
      `  ${name.padEnd(24)}${perLayer(messages)}${perLayer(bytes)}`;
    return [
      `finality    ${txs === 0 ? 'no txs' : `median ${median} ms, 95% ${p95} ms, worst ${worst} ms, of ${txs} txs`}`,
      `iterations  layers decided: ${took.join(', ') || 'none'}`,
      `events      ${[...this.#events].map(([type, count]) => `${count} ${type}`).join(', ') || 'none'}`,
      `executor    ${Math.round((100 * hit) / Math.max(1, hit + miss + plain))}% hits: ${hit} hit, ${miss} missed, ${plain} not speculated`,
      `${'per layer, on all links'.padEnd(26)}${'messages'.padStart(12)}${'bytes'.padStart(12)}`,
      ...[...this.#messages]
        .sort(([, a], [, b]) => b - a)
        .map(([channel, messages]) => row(channel, messages, this.#bytes.get(channel) ?? 0)),
      row('total', sum(this.#messages.values()), sum(this.#bytes.values())),
      ...(this.#transitions.size > 0 ? this.#coverage() : []),
    ];
  }

  #coverage(): string[] {
    const counts = NOTABLE.map((what) => `${this.#reached.get(what) ?? 0} ${what}`);
    return [`reached     ${counts.join(', ')}`, ...coverageLines(this.#transitions)];
  }
}
