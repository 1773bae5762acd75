// Two variants of a simulation, as `--json`, the table and the page all have them.

/** Of times in milliseconds. */
export interface Spread {
  count: number;
  /** 101 values, from the least to the greatest: the 50th is the median. Empty if nothing was measured. */
  percentiles: number[];
}

export interface Figures {
  /** From a tx's acknowledgement to its commit. */
  finalityMs: Spread;
  /** From a layer's first honest proposal to each honest node's decision. */
  decisionMs: Spread;
  /** How many layers took each number of iterations. */
  iterations: Record<string, number>;
  /** These two are for one layer, by topic or protocol. */
  messages: Record<string, number>;
  bytes: Record<string, number>;
}

export interface Variant {
  name: string;
  figures: Figures;
  violations: readonly { check: string; detail: string; replay: string }[];
}

export interface Comparison<Each extends Variant = Variant> {
  seed: number;
  runs: number;
  variants: [Each, Each];
}

export const seedsText = ({ seed, runs }: Pick<Comparison, 'seed' | 'runs'>): string =>
  runs === 1 ? `seed ${seed}` : `seeds ${seed} to ${seed + runs - 1}`;

export const total = (counts: Record<string, number>): number =>
  Object.values(counts).reduce((sum, count) => sum + count, 0);

/** Undefined where a variant has nothing to measure. */
type Row = [name: string, read: (figures: Figures) => number | undefined, unit?: string];

const timeRows = (name: string, key: 'finalityMs' | 'decisionMs'): Row[] =>
  Object.entries({ median: 50, '95%': 95, worst: 100 }).map(([word, percent]) => [
    `${name}, ${word}`,
    (figures) => figures[key].percentiles[percent],
    ' ms',
  ]);

function meanIterations({ iterations }: Figures): number | undefined {
  const sum = Object.entries(iterations).reduce((all, [took, layers]) => all + Number(took) * layers, 0);
  return sum === 0 ? undefined : sum / total(iterations);
}

const ROWS: Row[] = [
  ...timeRows('finality', 'finalityMs'),
  ...timeRows('proposal to decision', 'decisionMs'),
  ['iterations, mean', meanIterations],
  ['iterations, most', ({ iterations }) => Object.keys(iterations).map(Number).at(-1)],
  ['messages a layer', ({ messages }) => Math.round(total(messages))],
  ['bytes a layer', ({ bytes }) => Math.round(total(bytes))],
  ['layers decided', ({ iterations }) => total(iterations)],
  ['txs committed', ({ finalityMs }) => finalityMs.count],
];

function changeText(a: number | undefined, b: number | undefined): string {
  if (!a || b === undefined || a === b) return '';
  return `${b > a ? '+' : '-'}${((100 * Math.abs(b - a)) / a).toFixed(1)}%`;
}

/** Each row has a figure's name, its two values, and the change from the first to the second. */
export function tableOf({ variants }: Comparison): string[][] {
  const rows = ROWS.map(([name, read, unit = '']) => {
    const [a, b] = variants.map(({ figures }) => read(figures));
    const text = (value: number | undefined): string =>
      value === undefined ? 'none' : value.toLocaleString('en', { maximumFractionDigits: 2 }) + unit;
    return [name, text(a), text(b), changeText(a, b)];
  });
  return [...rows, ['violations', ...variants.map(({ violations }) => String(violations.length)), '']];
}
