import type { JSX } from 'preact';
import { useEffect, useLayoutEffect } from 'preact/hooks';
import type { Entry } from '../facts.ts';
import { percent } from './parts.tsx';
import type { Props, Session } from './session.ts';

const PLAY_INTERVAL_MS = 350;

/** What a step of the shown view goes to. */
export type IsStop = (session: Session, entry: Entry) => boolean;

function controlsOf(
  session: Session,
  isStop: IsStop,
): Record<'back' | 'forward' | 'play' | 'tick' | 'jump', () => void> {
  const { tape, recording } = session;
  const step = (direction: 1 | -1): boolean => tape.step(direction, (entry) => isStop(session, entry));
  const paused = (move: () => unknown): (() => void) =>
    session.act(() => {
      session.isPlaying = false;
      move();
    });
  return {
    back: paused(() => step(-1)),
    forward: paused(() => step(1)),
    play: session.act(() => {
      session.isPlaying = !session.isPlaying && !tape.isFollowing;
      tape.seek(tape.cursor);
    }),
    // A live tape will grow, so its end is only a wait.
    tick: session.act(() => {
      session.isPlaying = step(1) || !recording;
    }),
    jump: paused(() => {
      const violation = tape.entries.findIndex(
        (entry) => entry.kind === 'incident' && entry.tone === 'violation',
      );
      if (!recording) tape.follow();
      else if (violation >= 0) tape.seek(violation + 1);
    }),
  };
}

function Scrubber({ session }: Props): JSX.Element {
  const { tape, recording } = session;
  const [firstMs, lastMs] = [tape.entries[0]?.atMs ?? 0, tape.entries.at(-1)?.atMs ?? 0];
  const share = (atMs: number): number => (atMs - firstMs) / (lastMs - firstMs);
  return (
    <div class="scrubber">
      {recording?.faults.map(({ atMs, untilMs }) => (
        <i class="fault" style={{ left: percent(share(atMs)), right: percent(1 - share(untilMs)) }} />
      ))}
      {recording?.violations.map(({ atMs }) => (
        <i class="violation" style={{ left: percent(share(atMs)) }} />
      ))}
      <input
        type="range"
        aria-label="Time"
        aria-valuetext={session.timeText(tape.nowMs)}
        min={0}
        max={lastMs - firstMs}
        value={tape.nowMs - firstMs}
        step="any"
        onInput={session.act(({ currentTarget }) => tape.seekTime(firstMs + currentTarget.valueAsNumber))}
      />
    </div>
  );
}

export function Transport({ session, isStop }: Props & { isStop: IsStop }): JSX.Element {
  const { tape, recording, isPlaying } = session;
  const { back, forward, play, tick, jump } = controlsOf(session, isStop);
  useEffect(() => {
    const timer = isPlaying ? setInterval(tick, PLAY_INTERVAL_MS) : undefined;
    return () => clearInterval(timer);
  }, [isPlaying, isStop]);
  // A plain effect runs a frame after the page shows, and a key pressed meanwhile would be lost.
  useLayoutEffect(() => {
    const keys: Record<string, () => void> = {
      ArrowLeft: back,
      ArrowRight: forward,
      p: play,
      [recording ? 'v' : 'l']: jump,
    };
    const onKey = (event: KeyboardEvent): void => {
      const { key, target, altKey, ctrlKey, metaKey, shiftKey } = event;
      if (
        altKey ||
        ctrlKey ||
        metaKey ||
        shiftKey ||
        !keys[key] ||
        (target as Element).matches('input, select')
      )
        return;
      event.preventDefault();
      keys[key]();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, [isStop]);
  return (
    <footer class="transport">
      <button type="button" onClick={back} title="Left arrow">
        Back
      </button>
      <button type="button" class="play" onClick={play} title="P">
        {isPlaying || tape.isFollowing ? 'Pause' : 'Slow motion'}
      </button>
      <button type="button" onClick={forward} title="Right arrow">
        Forward
      </button>
      <Scrubber session={session} />
      <time>{session.timeText(tape.nowMs)}</time>
      {recording ? (
        <button
          type="button"
          class={recording.violations.length > 0 ? 'alarm' : ''}
          onClick={jump}
          disabled={recording.violations.length === 0}
          title="V"
        >
          First violation
        </button>
      ) : (
        <button type="button" onClick={jump} aria-pressed={tape.isFollowing} title="L">
          Live
        </button>
      )}
    </footer>
  );
}
