import { Counter, type CounterConfiguration, type LabelValues } from 'prom-client';
import type { Fields } from '../../src/ports.ts';

/** One level for each label. */
interface Branch {
  /** Of the series that ends here, if one does. */
  labels: Fields | undefined;
  uncollected: number;
  next: Map<unknown, Branch>;
}

const newBranch = (): Branch => ({ labels: undefined, uncollected: 0, next: new Map() });

function collect(branch: Branch, counter: Counter): void {
  if (branch.labels) counter.inc(branch.labels as LabelValues<string>, branch.uncollected);
  branch.uncollected = 0;
  for (const next of branch.next.values()) collect(next, counter);
}

/** A counter that prom-client hears of only at a scrape: it checks and hashes labels, and every tx counts thrice. */
export class Tally {
  readonly #root = newBranch();
  readonly #labelNames: readonly string[];

  constructor(options: CounterConfiguration<string>) {
    const counter: Counter = new Counter({ ...options, collect: () => collect(this.#root, counter) });
    this.#labelNames = options.labelNames ?? [];
  }

  add(labels: Fields, amount: number): void {
    let branch = this.#root;
    for (const name of this.#labelNames) {
      let next = branch.next.get(labels[name]);
      if (!next) {
        next = newBranch();
        branch.next.set(labels[name], next);
      }
      branch = next;
    }
    branch.labels ??= labels;
    branch.uncollected += amount;
  }
}
