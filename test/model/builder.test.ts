import { expect, test } from 'vitest';
import { builderMachine } from '../../machines/proposal/builder.ts';
import { checkMachine, done, failed } from './harness.ts';

const AT = { layer: 3, parent: 'p' };
const FIELDS = { ...AT, txIds: ['t'] };
const EITHER = [true, false];

const situations = EITHER.flatMap((hasSigned) =>
  EITHER.flatMap((maySign) => EITHER.map((winsDraw) => ({ hasSigned, maySign, winsDraw }))),
);

function start(model, does) {
  model.isSent = model.hasSigned;
  if (model.hasSigned) return does('publish');
  if (!model.maySign || !model.winsDraw) return;
  model.awaits = 'prepare';
  does('prepare', AT);
}

function next(model, step, does) {
  if (step.type === 'failed') model.hasCrashed = true;
  else if (step.name === 'prepare') {
    model.awaits = 'journal';
    does('journal', FIELDS);
  } else {
    Object.assign(model, { awaits: undefined, isSent: true });
    does('publish');
  }
}

test('the builder signs once, only when it may, and publishes nothing before the flush', () => {
  checkMachine({
    machine: builderMachine,
    input: AT,
    variants: situations.map((model) => ({ model })),
    steps: [done('prepare', FIELDS), failed('prepare'), done('journal'), failed('journal')],
    guards: {
      isJournaled: ({ model }) => model.hasSigned,
      mustNotSign: ({ model }) => !model.maySign,
      isEligible: ({ model }) => model.winsDraw,
    },
    start,
    next,
    check({ awaits, isSent, hasCrashed }, { snapshot }) {
      expect(snapshot.status).toBe(hasCrashed ? 'error' : awaits ? 'active' : 'done');
      expect(snapshot.matches('published')).toBe(isSent);
    },
  });
});
