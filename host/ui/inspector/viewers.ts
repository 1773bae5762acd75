import type { Unsubscribe } from '../../../src/ports.ts';

export const MAX_VIEWERS = 16;
export const MAX_BACKLOG_BYTES = 1 << 20;

export interface Viewer {
  send(message: string): void;
  /** The bytes that it has yet to take. */
  backlog(): number;
}

export interface Show {
  /** Called for the first viewer, and undone when the last has left. */
  begin(): Unsubscribe;
  /** Brings a viewer up to the present. */
  recap(): string[];
}

/** Nothing runs without a viewer. A slow one misses messages, and gets a recap once it has caught up. */
export class Viewers {
  readonly #show: Show;
  readonly #viewers = new Map<Viewer, { isBehind: boolean }>();
  #end: Unsubscribe | undefined;

  constructor(show: Show) {
    this.#show = show;
  }

  get isFull(): boolean {
    return this.#viewers.size >= MAX_VIEWERS;
  }

  join(viewer: Viewer): Unsubscribe {
    this.#end ??= this.#show.begin();
    for (const message of this.#show.recap()) viewer.send(message);
    this.#viewers.set(viewer, { isBehind: false });
    return () => {
      if (!this.#viewers.delete(viewer) || this.#viewers.size > 0) return;
      this.#end?.();
      this.#end = undefined;
    };
  }

  /** `compose` is not called if every viewer is behind. */
  tell(compose: () => string[]): void {
    let messages: string[] | undefined;
    for (const [viewer, state] of this.#viewers) {
      const wasBehind = state.isBehind;
      state.isBehind = viewer.backlog() > (wasBehind ? 0 : MAX_BACKLOG_BYTES);
      if (state.isBehind) continue;
      if (!wasBehind) messages ??= compose();
      for (const message of wasBehind ? this.#show.recap() : (messages ?? [])) viewer.send(message);
    }
  }
}
