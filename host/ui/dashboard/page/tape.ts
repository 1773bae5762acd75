import type { Entry } from '../facts.ts';
import { apply, emptyView, type NodeView } from './model.ts';

/** When a live page has more, the older half can no longer be stepped through. */
const MAX_LIVE_ENTRIES = 40_000;

type Views = Map<string, NodeView>;

function fold(views: Views, entries: readonly Entry[]): void {
  for (const entry of entries) {
    const view = views.get(entry.node) ?? emptyView();
    views.set(entry.node, view);
    apply(view, entry);
  }
}

/** Entries in order of time, and every node's view as of a place among them. */
export class Tape {
  entries: Entry[];
  /** How many entries the views show. */
  cursor = 0;
  /** Whether the cursor moves on as entries are appended. */
  isFollowing: boolean;
  /** As of the first entry that is kept. */
  readonly #base: Views = new Map();
  #views: Views = new Map();
  /** It may lie between two entries. Snapping to the earlier would hold a slider back. */
  #soughtMs: number | undefined;

  constructor(recorded?: Entry[]) {
    this.entries = recorded ?? [];
    this.isFollowing = !recorded;
  }

  get nowMs(): number {
    return this.#soughtMs ?? (this.entries[this.cursor - 1] ?? this.entries[0])?.atMs ?? 0;
  }

  viewOf(node: string): NodeView {
    return this.#views.get(node) ?? emptyView();
  }

  append(entries: readonly Entry[]): void {
    this.entries.push(...entries);
    if (this.isFollowing) this.#moveTo(this.entries.length);
    if (this.entries.length <= MAX_LIVE_ENTRIES) return;
    const dropped = MAX_LIVE_ENTRIES / 2;
    this.#moveTo(Math.max(this.cursor, dropped));
    fold(this.#base, this.entries.splice(0, dropped));
    this.cursor -= dropped;
  }

  follow(): void {
    this.isFollowing = true;
    this.#moveTo(this.entries.length);
  }

  seek(cursor: number): void {
    this.isFollowing = false;
    this.#moveTo(Math.max(0, Math.min(cursor, this.entries.length)));
  }

  seekTime(atMs: number): void {
    this.seek(this.entries.findLastIndex((entry) => entry.atMs <= atMs) + 1);
    this.#soughtMs = atMs;
  }

  /** To just after the nearest entry that `isStop`. Returns whether there was one. */
  step(direction: 1 | -1, isStop: (entry: Entry) => boolean): boolean {
    this.isFollowing = false;
    for (let i = this.cursor - 1 + direction; i >= 0 && i < this.entries.length; i += direction) {
      if (!isStop(this.entries[i] as Entry)) continue;
      this.#moveTo(i + 1);
      return true;
    }
    return false;
  }

  #moveTo(cursor: number): void {
    if (cursor !== this.cursor || this.isFollowing) this.#soughtMs = undefined;
    if (cursor < this.cursor) [this.#views, this.cursor] = [structuredClone(this.#base), 0];
    fold(this.#views, this.entries.slice(this.cursor, cursor));
    this.cursor = cursor;
  }
}
