import { expect, test } from 'vitest';
import { doppelgangerMachine } from '../../machines/doppelganger/doppelganger.ts';
import { after, checkMachine } from './harness.ts';

const INPUT = { mode: 'supermajority', wakeupDeltaMs: 300, pullIntervalMs: 500 };
const DRIFT_MS = 2000;
const EITHER = [true, false];

const opened = (ownWeight) => ({ type: 'layer.opened', opened: { layer: 7, totalWeight: 6n, ownWeight } });
/** `sinceStartMs` is the block's time less the time at which the node started. */
const COMMITS = EITHER.flatMap((hasOurKey) =>
  [0, 1, DRIFT_MS + 1].map((sinceStartMs) => ({
    type: 'layer.committed',
    commit: { hasOurKey, sinceStartMs },
  })),
);

const steps = ({ isDecided }) => [
  opened(4n),
  opened(5n),
  { type: 'layer.due' },
  ...EITHER.map((isTallied) => ({ type: 'layer.decided', isTallied })),
  ...(isDecided ? COMMITS : []),
  { type: 'peer.connected', peers: 1 },
  { type: 'peer.lost', peers: 0 },
  after('silence'),
  after('pullInterval'),
];

function judge(model, { hasOurKey, sinceStartMs }, does) {
  if (hasOurKey && sinceStartMs > DRIFT_MS)
    does('announce', { type: 'node.halt', cause: expect.stringContaining('a second copy is running') });
  else if (hasOurKey) model.layersLeft = 5;
  else if (model.isTallied || sinceStartMs > 0) model.layersLeft--;
}

const isAsking = ({ isCleared, isDue, peers }) => !isCleared && isDue && peers > 0;

function next(model, step, does) {
  if (model.isCleared) return;
  const wasAsking = isAsking(model);
  model.peers = step.peers ?? model.peers;
  if (step.type === 'layer.due') Object.assign(model, { isDue: true, isDecided: false });
  if (step.type === 'layer.decided')
    Object.assign(model, { isDue: false, isDecided: true, isTallied: step.isTallied });
  if (step.commit) judge(model, step.commit, does);
  const needsNobody = step.opened !== undefined && (model.isFounding || step.opened.ownWeight === 5n);
  model.isCleared = needsNobody || step.name === 'silence' || model.layersLeft === 0;
  if (model.isCleared) does('announce', { type: 'node.cleared' });
  if (isAsking(model) && (!wasAsking || step.name === 'pullInterval')) does('pull');
}

test('the doppelganger check clears a node after a live layer or a silence, and halts one whose key signs elsewhere', () => {
  checkMachine({
    machine: doppelgangerMachine,
    input: INPUT,
    variants: EITHER.map((isFounding) => ({
      model: { isFounding, isCleared: false, isDue: false, peers: 0, layersLeft: 1 },
    })),
    steps,
    guards: {
      isFounding: ({ model }) => model.isFounding,
      isSignedElsewhere: ({ step }) => step.commit.hasOurKey,
      isAfterStart: ({ step }) => step.commit.sinceStartMs > 0,
      isWellAfterStart: ({ step }) => step.commit.sinceStartMs > DRIFT_MS,
    },
    next,
    check(model, { snapshot, timers }) {
      expect(snapshot.matches('cleared')).toBe(model.isCleared);
      expect(timers).toEqual(isAsking(model) ? { silence: 1300, pullInterval: 500 } : {});
    },
  });
});
