import { expect, test } from 'vitest';
import { fetcherMachine } from '../../machines/proposal/fetcher.ts';
import { after, checkMachine } from './harness.ts';

/** With ten peers: the pause before each wave, and its width. */
const WAVES = [
  [100, 4],
  [100, 16],
  ...[200, 400, 800, 1000, 1000].flatMap((pauseMs) => [1, 4, 16].map((width) => [pauseMs, width])),
];

const answer = (delivered, isLast = false) => ({
  type: 'peer.answered',
  peer: 'ann',
  asked: 10,
  delivered,
  isLast,
});

test('the fetcher asks ever more peers, and one that delivers again at once', () => {
  checkMachine({
    machine: fetcherMachine,
    input: { subject: 'p', from: 'relayer' },
    steps: ({ waves }) => [
      ...(waves < WAVES.length - 1 ? [after('wave')] : []),
      ...[0, 4, 5].map((delivered) => answer(delivered)),
      answer(1, true),
    ],
    guards: { wantsNothing: ({ model }) => model.isDone, reachesEveryPeer: ({ params }) => params >= 10 },
    model: { waves: 0, isDone: false },
    start: (_, does) => does('requests', { subject: 'p', from: 'relayer' }),
    next(model, step, does) {
      if (step.type === 'after') does('requests <- wave', { width: WAVES[model.waves++][1] });
      if (step.delivered >= 5) does('requests <- more', { peer: 'ann' });
      model.isDone = step.isLast ?? false;
    },
    check({ waves, isDone }, { snapshot, timers }) {
      expect(snapshot.status).toBe(isDone ? 'done' : 'active');
      expect(timers).toEqual(isDone ? {} : { wave: WAVES[waves][0] });
    },
  });
});
