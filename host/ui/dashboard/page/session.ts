import type { ChartState } from '../../charts/chart.ts';
import { chartIn } from '../../charts/modes.ts';
import type { Change, Entry, Recording } from '../facts.ts';
import type { NodeView } from './model.ts';
import { Tape } from './tape.ts';

const RECONNECT_MS = 2000;

export const HARE = 'node/hare/process';
export const EXECUTOR = 'node/executor';

/** A rule's sentence no longer holds once a designer has replaced its part. */
const withChanges = (chart: ChartState, changes: Change[] = []): ChartState => ({
  ...chart,
  rules: chart.rules.map((rule) =>
    changes.some(({ machine, name }) => machine === chart.id && name === rule.name)
      ? { ...rule, sentence: `Replaced. The original: ${rule.sentence}` }
      : rule,
  ),
});

/** All that the page shows, and what the viewer has chosen. */
export class Session {
  readonly #charts: ChartState[];
  readonly #chartsByMode = new Map<string | undefined, ReadonlyMap<string, ChartState>>();
  readonly recording: Recording | undefined;
  readonly tape: Tape;
  node = '';
  /** A path in the tree, or the id of a machine that is not running. */
  actor = HARE;
  /** The latest, if undefined. */
  layer: number | undefined;
  hiddenChannels = new Set(['Txs and orders', 'Beacon', 'Requests']);
  /** How often a search was asked for again. */
  repeats = 0;
  isOutline = false;
  isPlaying = false;
  isConnected = false;
  onChange = (): void => {};

  constructor(charts: ChartState[], recording: Recording | undefined) {
    this.#charts = charts.map((chart) => withChanges(chart, recording?.changes));
    this.recording = recording;
    this.tape = new Tape(recording?.entries);
    if (!recording) this.#connect();
    else {
      this.node = (recording.nodes.find(({ role }) => role === 'honest') ?? recording.nodes[0])?.name ?? '';
      this.tape.step(1, ({ kind, node }) => kind === 'block' && node === this.node);
    }
  }

  /** By machine id, each in the mode that the node runs. */
  get charts(): ReadonlyMap<string, ChartState> {
    const { status, about } = this.view;
    const mode = status.committee?.hasFastPath ? 'fast-supermajority' : about?.mode;
    const charts =
      this.#chartsByMode.get(mode) ?? new Map(this.#charts.map((chart) => [chart.id, chartIn(mode, chart)]));
    this.#chartsByMode.set(mode, charts);
    return charts;
  }

  get view(): NodeView {
    return this.tape.viewOf(this.node);
  }

  /** Makes an event handler, after which the page is drawn anew. */
  act<Args extends unknown[]>(change: (...args: Args) => unknown): (...args: Args) => void {
    return (...args) => {
      change(...args);
      this.onChange();
    };
  }

  timeText(atMs: number): string {
    if (this.recording) return `${(atMs / 1000).toFixed(3)} s`;
    const time = new Date(atMs);
    return `${time.toTimeString().slice(0, 8)}.${String(time.getMilliseconds()).padStart(3, '0')}`;
  }

  #connect(): void {
    const source = new EventSource('events');
    source.onmessage = this.act(({ data }: MessageEvent<string>) => {
      const entries: Entry[] = JSON.parse(data);
      this.node = entries[0]?.node ?? this.node;
      this.isConnected = true;
      this.tape.append(entries);
    });
    // A browser gives up by itself after a refusal, such as when the node has too many viewers.
    source.onerror = this.act(() => {
      this.isConnected = false;
      source.close();
      setTimeout(() => this.#connect(), RECONNECT_MS);
    });
  }
}

export interface Props {
  session: Session;
}
