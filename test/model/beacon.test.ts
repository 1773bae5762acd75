import { expect, test } from 'vitest';
import { assign } from 'xstate';
import { beaconMachine } from '../../machines/beacon/beacon.ts';
import { after, checkMachine, done } from './harness.ts';

// Epochs have three layers. A first block is decided at 50, and its run starts 10 after its time at the earliest.
const DECIDED_MS = 50;
const LIVE = ['waiting', 'decided', 'scheduled', 'recording', 'running'];
const KEEPER = { 'proposal.received': 'proposal', 'vote.received': 'voting', 'ticket.received': 'voting' };

const opened = (layer, more = {}) => ({ type: 'layer.opened', opened: { layer, totalWeight: 4n }, ...more });

/** Layers come in order, and a layer is decided before it is committed. */
function chainSteps({ epoch, part }) {
  if (epoch < 0) return [opened(1), opened(2)];
  if (part === 'waiting') return [{ type: 'layer.decided' }];
  if (part === 'decided')
    return [0, 100].map((timeMs) => ({ type: 'layer.committed', commit: { block: { timeMs } } }));
  return [opened(3), { type: 'layer.decided' }, opened(4), opened(4, { fellBack: true })];
}

function steps(model) {
  // The next run need only start afresh.
  if (model.epoch === 1) return [];
  const messages = [{ epoch: 0 }, { epoch: 1, hasUnknownSender: true }, { epoch: 0, hasUnknownSender: true }];
  const results = [
    { isSecond: true, isForged: true },
    { isOfFormerProtocol: true, isForged: true },
    { isForged: true },
    { completes: true },
  ];
  return [
    ...chainSteps(model),
    { type: 'node.behind' },
    { type: 'node.caughtUp' },
    { type: 'message.malformed', refusal: 'ErrMalformedMessage' },
    ...[...Object.keys(KEEPER), 'result.received'].flatMap((type) =>
      messages.map((message) => ({ type, message })),
    ),
    ...results.map((message) => ({ type: 'result.received', message: { epoch: 0, ...message } })),
    ...[{}, { maySign: true }, { maySign: true, hasRun: true }].map((facts) => ({
      ...after('deadline'),
      ...facts,
    })),
    done('recordRun'),
    ...(model.part === 'running'
      ? [{ type: 'list.frozen' }, done('voting', { support: [] }), done('voting', { support: ['a'] })]
      : []),
  ];
}

function judge(model, { type, message }, does) {
  const refuse = (verdict, refusal) => {
    does('reply', { verdict, reason: refusal });
    does('countRefusal', refusal);
  };
  const isWanted =
    message.epoch === model.epoch && !model.isSyncing && (!KEEPER[type] || LIVE.includes(model.part));
  if (!isWanted) return does('reply', { verdict: 'ignore' });
  if (message.hasUnknownSender) return refuse('reject', 'ErrUnknownValidator');
  if (KEEPER[type]) return does(`${KEEPER[type]} <- ${type}`, { message });
  if (message.isSecond) return refuse('ignore', 'ErrAlreadyVoted');
  if (message.isOfFormerProtocol) return does('reply', { verdict: 'ignore' });
  if (message.isForged) return refuse('reject', 'ErrMalformedSignature');
  does('keep', message);
  does('reply', { verdict: 'accept' });
  if (message.completes && !model.isCertified) does('offerCertificate');
  model.isCertified ||= message.completes === true;
}

function open(model, { opened: { layer }, fellBack }, does) {
  const epoch = layer > 3 ? 1 : 0;
  if (epoch === model.epoch) return;
  if (model.epoch >= 0 && !model.isSyncing) does(fellBack ? 'reportFallback' : 'reportCertified');
  Object.assign(model, {
    epoch,
    part: layer === 2 ? 'skipped' : 'waiting',
    isVoter: false,
    isCertified: false,
  });
  does('openRun');
  if (model.part === 'skipped') return;
  does('proposal');
  does('voting', { totalWeight: 4n });
}

function takePart(model, step, does) {
  const start = (isVoter) => {
    Object.assign(model, { part: 'running', isVoter });
    does('proposal <- run.started', { deadlineMs: model.startMs, isVoter });
  };
  if (step.name === 'recordRun') start(true);
  else if (step.name === 'voting') {
    const { support } = step.output;
    model.part = support.length === 0 ? 'empty' : model.isVoter ? 'signed' : 'followed';
    if (model.part === 'signed') does('sendResult', support);
  } else if (model.isSyncing || step.hasRun) model.part = 'skipped';
  else if (step.maySign) {
    model.part = 'recording';
    does('recordRun', 0);
  } else start(false);
}

function next(model, step, does) {
  if (step.message) judge(model, step, does);
  else if (step.opened) open(model, step, does);
  else if (step.name) takePart(model, step, does);
  else if (step.refusal) {
    does('reply', { verdict: 'reject' });
    does('countRefusal', step.refusal);
  } else if (step.commit)
    Object.assign(model, { part: 'scheduled', startMs: step.commit.block.timeMs ? 110 : DECIDED_MS });
  else if (step.type === 'list.frozen') does('voting <- list.frozen', { isVoter: model.isVoter });
  else if (step.type === 'layer.decided') model.part = model.part === 'waiting' ? 'decided' : model.part;
  else {
    model.isSyncing = step.type === 'node.behind';
    if (model.isSyncing && ['recording', 'running'].includes(model.part)) model.part = 'skipped';
  }
}

test('the beacon supervisor agrees with its model on every transition', () => {
  const ofStep = (name) => [name, ({ step }) => step[name] === true];
  const ofMessage = (name) => [name, ({ params }) => params[name] === true];
  checkMachine({
    machine: beaconMachine.provide({
      delays: { deadline: ({ context }) => context.deadlineMs },
      actions: { startNoEarlier: assign({ deadlineMs: DECIDED_MS }) },
    }),
    input: { layersPerEpoch: 3, beacon: { waitAfterEpochStartMs: 10 } },
    steps,
    guards: {
      ...Object.fromEntries(['fellBack', 'hasRun', 'maySign'].map(ofStep)),
      ...Object.fromEntries(
        ['hasUnknownSender', 'isSecond', 'isOfFormerProtocol', 'isForged'].map(ofMessage),
      ),
      holdsCertificate: ({ model }) => model.isCertified,
    },
    model: { epoch: -1, isSyncing: false },
    start: (_, does) => does('gossip'),
    next,
    check({ epoch, part, isSyncing, isCertified, startMs }, { snapshot, timers }) {
      const progress = LIVE.includes(part) ? { live: part === 'decided' ? 'waiting' : part } : part;
      expect(snapshot.value).toEqual({
        standing: isSyncing ? 'syncing' : 'synced',
        epoch:
          epoch < 0 ? 'booting' : { run: { progress, results: isCertified ? 'certified' : 'collecting' } },
      });
      expect(snapshot.context.epoch).toBe(epoch);
      expect(timers.deadline).toBe(part === 'scheduled' ? startMs : undefined);
    },
  });
});
