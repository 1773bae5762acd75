export type Load = (signal: AbortSignal) => Promise<unknown>;

/**
 * Lets the sources of several markets read one document. A load answers every call until it has ended and
 * `intervalMs` have passed since it began. So one that hangs, as on a dead mount, holds one I/O thread at most.
 */
export function shared(load: Load, intervalMs: number): Load {
  let latest: Promise<unknown> | undefined;
  let untilMs = 0;
  return (signal) => {
    const nowMs = performance.now();
    if (latest && nowMs < untilMs) return latest;
    untilMs = Infinity;
    latest = load(signal).finally(() => {
      untilMs = nowMs + intervalMs;
    });
    return latest;
  };
}
