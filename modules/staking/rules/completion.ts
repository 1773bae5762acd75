import type { Ledger } from './ledger.ts';
import { epochEnds } from './rows.ts';

/** When the epoch before `endEpoch` closes, if layers keep their pace. */
export function completionMs({ context, book, settings }: Ledger, endEpoch: number): number {
  const { layersPerEpoch, layerDurationMs } = context.params;
  const startOf = (epoch: number): number =>
    context.timeMs + ((epoch - book.epochOffset) * layersPerEpoch + 1 - context.layer) * layerDurationMs;
  const end = epochEnds.get(context, endEpoch - 1);
  const endMs = end ? Number(end.timeMs) : startOf(endEpoch) - layerDurationMs;
  return Math.max(endMs + settings.unbondingTimeMs, startOf(endEpoch + settings.unbondingEpochs));
}
