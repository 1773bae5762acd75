import { expect, test } from 'vitest';
import { reporterMachine } from '../../modules/staking/machines/reporter.ts';
import { checkMachine } from './harness.ts';

const ASKED = ['isUnheard', 'isEarly', 'isStale', 'isForged', 'isHeld', 'isFull'];

/** A step of each type for every choice of its answers. */
const withEach = (step, [name, ...rest]: string[]) =>
  name ? [true, false].flatMap((answer) => withEach({ ...step, [name]: answer }, rest)) : [step];

function rulingOn({ type, isEarly, isStale, isForged, epoch, isHeld, isFull }) {
  if (type === 'evidence.received') return epoch === undefined || isHeld || isFull ? 'ignore' : 'accept';
  if (isEarly || isStale) return 'ignore';
  return isForged ? 'reject' : 'accept';
}

test('the reporter beats only while unheard, and holds and relays only what is new and sound', () => {
  checkMachine({
    machine: reporterMachine,
    steps: [
      { type: 'layer.begun' },
      ...withEach({ type: 'layer.opened' }, ['isUnheard']),
      ...withEach({ type: 'heartbeat.received' }, ['isEarly', 'isStale', 'isForged']),
      ...[undefined, 0].flatMap((epoch) =>
        withEach({ type: 'evidence.received', epoch }, ['isHeld', 'isFull']),
      ),
      ...withEach({ type: 'evidence.found', epoch: 0 }, ['isHeld', 'isFull']),
    ],
    guards: Object.fromEntries(ASKED.map((name) => [name, ({ step }) => step[name]])),
    model: { isUnheard: false },
    start: (_, does) => does('gossip'),
    next(model, step, does) {
      if (step.type === 'layer.begun' && model.isUnheard) does('beat');
      if (step.type === 'layer.opened') {
        model.isUnheard = step.isUnheard;
        does('prune');
        does('reportStanding');
      }
      if (step.type.endsWith('.received')) {
        const verdict = rulingOn(step);
        if (verdict === 'accept') does('hold');
        does('reply', { verdict });
      }
      if (step.type === 'evidence.found' && !step.isHeld) {
        does('hold');
        does('publishEvidence');
      }
    },
    check: ({ isUnheard }, { snapshot }) => expect(snapshot.value).toBe(isUnheard ? 'unheard' : 'resting'),
  });
});
