// A module's view in the dashboard.

/** It is plain JSON, and the page shows all of it as text. */
export interface View {
  title: string;
  /** Shown when there is no panel. */
  empty: string;
  panels: Panel[];
}

export interface Panel {
  title: string;
  aside: string;
  figures: Record<string, string>;
  charts?: (Candles | StepChart)[];
  /** One number is the latest of a line to which the page adds a point for each layer. */
  trends: Record<string, number | readonly number[]>;
  /** Side by side. Each row has a bar as long as its amount. */
  tables: { heads: [string, string]; tone: 'good' | 'bad'; rows: [label: string, amount: string][] }[];
  /** A table of what happened lately. A head that ends in `#` marks a column of numbers. */
  log?: { title: string; heads: string[]; rows: { tone: 'good' | 'bad'; cells: string[] }[] };
}

export interface Candles {
  kind: 'candles';
  title: string;
  /** From left to right. A null leaves a gap. */
  candles: (({ label: string } & Record<'open' | 'high' | 'low' | 'close' | 'volume', number>) | null)[];
}

/** Filled areas over one axis. Each starts at its first point, and its last value holds up to the chart's edge. */
export interface StepChart {
  kind: 'steps';
  title: string;
  series: { tone: 'good' | 'bad'; toward: 'left' | 'right'; points: [x: number, y: number][] }[];
}
