import { invariant } from '../../../src/errors.ts';
import { Commits, type HeardLayer } from './commits.ts';
import { type Pace, type Submitted, submit } from './submit.ts';
import type { Testbed } from './testbed.ts';
import type { Transfer } from './transfers.ts';

export interface Measurement {
  /** From the first submission to the last commit. */
  seconds: number;
  /** The part of that until the last was admitted. */
  sendingSeconds: number;
  transfersPerSecond: number;
  finalityMs: Record<'p50' | 'p90' | 'p99', number>;
  /** The medians from a transfer's acknowledgement to its commit, in time and in layers committed. */
  afterAcknowledgement: { ms: number; layers: number };
  refusals: Submitted['refusals'];
  nodes: { cpuSeconds: number; peakBytes: number | undefined }[];
  layers: HeardLayer[];
}

export const percentile = (values: readonly number[], percent: number): number =>
  values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1] ?? Number.NaN;

/** The last node is watched, and is sent nothing unless it is the only one. */
export async function measure(
  bed: Testbed,
  transfers: readonly Transfer[],
  pace: Pace,
): Promise<Measurement> {
  const urls = bed.nodes.map((node) => bed.url(node));
  const commits = new Commits(urls.at(-1) ?? '');
  try {
    const cpuBefore = await bed.whileUp(commits.open().then(() => bed.cpuSeconds()));
    const startMs = performance.now();
    const [{ sentMs, acknowledgedMs, refusals, doneMs }, layers] = await bed.whileUp(
      Promise.all([
        submit(urls.length > 1 ? urls.slice(0, -1) : urls, transfers, pace),
        commits.until(transfers.length),
      ]),
    );
    const nodes = (await bed.cpuSeconds()).map((cpu, node) => ({
      cpuSeconds: cpu - (cpuBefore[node] ?? 0),
      peakBytes: bed.peakBytes(node),
    }));
    const finalMs = await commits.finalMs(layers);
    const waitsSince = (times: Submitted['sentMs'], clock = (ms: number) => ms): number[] =>
      transfers.map(({ id }) => {
        const [from, to] = [times.get(id), finalMs.get(id)];
        invariant(from !== undefined && to !== undefined, `transfer ${id} is in a block`);
        return clock(to) - clock(from);
      });
    const waits = waitsSince(sentMs);
    const layerAt = (ms: number): number => layers.findLastIndex(({ heardMs }) => heardMs <= ms);
    const seconds = ((layers.at(-1)?.heardMs ?? Number.NaN) - startMs) / 1000;
    const finalityMs = { p50: percentile(waits, 50), p90: percentile(waits, 90), p99: percentile(waits, 99) };
    const sendingSeconds = (doneMs - startMs) / 1000;
    return {
      seconds,
      sendingSeconds,
      transfersPerSecond: transfers.length / seconds,
      finalityMs,
      afterAcknowledgement: {
        ms: percentile(waitsSince(acknowledgedMs), 50),
        layers: percentile(waitsSince(acknowledgedMs, layerAt), 50),
      },
      refusals,
      nodes,
      layers,
    };
  } finally {
    commits.close();
  }
}
