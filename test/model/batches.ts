// The step for a batch carries the answers to the guards that would read the AdmissionQueue.
export const received = (facts) => ({ type: 'batch.received', ticket: 1, hasRoom: true, ...facts });
export const verified = (facts) => ({ type: 'batch.verified', ticket: 2, ...facts });

const answer =
  (name) =>
  ({ step, params }) =>
    params === step.ticket && step[name] === true;

export const batchAnswers = {
  ...Object.fromEntries(
    ['hasRoom', 'isLocal', 'hasOffence', 'isAllWanted'].map((name) => [name, answer(name)]),
  ),
  isVerifying: ({ model }) => model.verifying > 0,
};
