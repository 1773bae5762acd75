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
  /** One number is the latest of a line to which the page adds a point for each layer. */
  trends: Record<string, number | readonly number[]>;
  /** Side by side. Each row has a bar as long as its amount. */
  tables: { heads: [string, string]; tone: 'good' | 'bad'; rows: [label: string, amount: string][] }[];
}
