import { expect, test } from 'vitest';
import { proposalMachine } from '../../machines/proposal/proposal.ts';
import { checkMachine, done } from './harness.ts';

/** ProcessProposal as straight-line code. It yields where it waits, and is given what it waited for. */
function* handler({ isFullNode, broken, lacksBodies, hasUnchecked, parts, isWatched }, does) {
  const verdict = (isSound) => {
    does('report', { id: 'p', isAccepted: isSound && !isFullNode });
    does('tellJudged');
    return isFullNode ? 'observed' : isSound ? 'accepted' : 'rejected';
  };
  if (['eligibility', 'layout'].includes(broken)) return verdict(false);
  if (lacksBodies) {
    if (broken === 'stored') return verdict(false);
    does('fetchBodies', { subject: 'p', from: 'relayer' });
    yield { task: 'fetchBodies' };
    if (broken === 'size') return verdict(false);
  }
  const rules = isFullNode
    ? ['decoding', ...(isWatched ? ['basics'] : [])]
    : ['decoding', 'basics', 'sections', 'validTxs', 'runnable'];
  if (rules.includes(broken)) return verdict(false);
  if (!isFullNode && hasUnchecked) {
    does('findForgery', 'p');
    if (yield { task: 'findForgery' }) return verdict(false);
  }
  const judged = isFullNode ? [] : parts;
  if (isWatched || judged.length > 0) {
    does('begin');
    yield { task: 'begin' };
    does('showToModules', 'p');
  }
  for (const [place, fits] of judged.entries()) does(fits ? 'endorsePart' : 'leaveOutPart', { place });
  return verdict(true);
}

/** Runs the handler anew through all its answers, telling only what the last one caused. */
function resume(model, does) {
  let isNew = model.answers.length === 0;
  const run = handler(model.facts, (...effect) => isNew && does(...effect));
  let at = run.next();
  for (const [i, answer] of model.answers.entries()) {
    isNew = i === model.answers.length - 1;
    at = run.next(answer);
  }
  model.at = at.done ? { verdict: at.value } : at.value;
}

const STAGES = [
  'eligibility',
  'layout',
  'stored',
  'size',
  'decoding',
  'basics',
  'sections',
  'validTxs',
  'runnable',
];
const CHOICES = {
  isFullNode: [false, true],
  broken: [undefined, ...STAGES],
  lacksBodies: [false, true],
  hasUnchecked: [false, true],
  parts: [[], [true, false, true]],
  isWatched: [false, true],
};
const everyCase = Object.entries(CHOICES)
  .reduce(
    (cases, [name, values]) => cases.flatMap((facts) => values.map((value) => ({ ...facts, [name]: value }))),
    [{}],
  )
  // What follows a broken rule need only be there, to show that it is not reached.
  .filter(
    ({ broken, hasUnchecked, parts, isWatched }) => !broken || (hasUnchecked && parts.length && isWatched),
  );

test('proposal: the first broken rule decides, and each part is judged by itself', () => {
  checkMachine({
    machine: proposalMachine,
    variants: everyCase.map((facts) => ({
      input: { id: 'p', proposer: 'v', from: 'relayer', isFullNode: facts.isFullNode },
      model: { facts, answers: [] },
    })),
    steps: [done('fetchBodies'), done('findForgery', true), done('findForgery', false), done('begin')],
    guards: {
      breaks: ({ model, params }) => params.stage === model.facts.broken,
      holdsBodies: ({ model }) => !model.facts.lacksBodies,
      hasUncheckedTxs: ({ model }) => model.facts.hasUnchecked,
      hasPart: ({ model, params }) => params.place < model.facts.parts.length,
      hasObjection: ({ model, params }) => !model.facts.parts[params.place],
      isWatched: ({ model }) => model.facts.isWatched,
    },
    start: resume,
    next(model, { output }, does) {
      model.answers.push(output);
      resume(model, does);
    },
    check({ at }, { snapshot, timers }) {
      expect(snapshot.status === 'done' ? snapshot.value : undefined).toBe(at.verdict);
      expect(timers).toEqual({});
      if (at.task) expect(Object.values(snapshot.children).map(({ src }) => src)).toEqual([at.task]);
    },
  });
});
