import { expect, test } from 'vitest';
import { SourceRefused } from '../../modules/exchange/feeds/feed.ts';
import { ordersMachine } from '../../modules/exchange/machines/orders.ts';
import { priceSourceMachine } from '../../modules/exchange/machines/price-source.ts';
import { pricesMachine } from '../../modules/exchange/machines/prices.ts';
import { batchAnswers, received, verified } from './batches.ts';
import { after, checkMachine, done, failed } from './harness.ts';

test('prices: one snapshot and one smoothing for each layer', () => {
  checkMachine({
    machine: pricesMachine,
    input: { sources: 2 },
    steps: [{ type: 'layer.opened' }, { type: 'layer.begun' }],
    model: { hasBegun: false },
    start(_, does) {
      for (const source of [0, 1]) does('source', { source });
    },
    next(model, { type }, does) {
      const begins = type === 'layer.begun';
      if (begins && !model.hasBegun)
        for (const effect of ['takeSnapshot', 'updateSmoothedPrices']) does(effect);
      model.hasBegun = begins;
    },
    check: ({ hasBegun }, { snapshot }) => expect(snapshot.hasTag('fixed')).toBe(hasBegun),
  });
});

test('priceSource: polls for ever, backs off when refused, and logs each change of fortune once', () => {
  const reading = { marketId: 0, price: 5n };
  checkMachine({
    machine: priceSourceMachine,
    input: { source: 3 },
    steps: ({ refusals }) => [
      done('read', reading),
      ...(refusals < 7
        ? [0, 5000, 1e9].map((ms) => failed('read', new SourceRefused(`wait ${ms}`, ms)))
        : []),
      failed('read', new Error('down')),
      failed('read', new Error('garbled')),
      after('timeout'),
      after('poll'),
    ],
    model: { isReading: true, problem: undefined, refusals: 0, askedMs: 0 },
    start: (_, does) => does('read', 3),
    next(model, step, does) {
      model.isReading = step.name === 'poll';
      model.askedMs = step.error?.retryAfterMs ?? 0;
      if (step.error instanceof SourceRefused) model.refusals++;
      if (model.isReading) return does('read', 3);
      const problem = step.type === 'after' ? 'it did not answer within 2s' : step.error?.message;
      if (!problem) does('record', reading);
      if (!problem) model.refusals = 0;
      if (problem !== model.problem) does(problem ? 'logProblem' : 'logRecovery', problem);
      model.problem = problem;
    },
    check(model, { snapshot, timers }) {
      expect(snapshot.matches('failing')).toBe(model.problem !== undefined);
      const backOffMs = 1000 * ([1, 2, 4, 8, 16, 32][model.refusals] ?? 60);
      const poll = model.askedMs === 1e9 ? 3_600_000 : Math.max(backOffMs, model.askedMs);
      expect(timers).toEqual(model.isReading ? { timeout: 2000 } : { poll });
    },
  });
});

function onBatch(model, { type, ticket, hasRoom, hasOffence, isLocal, isAllWanted }, does) {
  const isNew = type === 'batch.received';
  if (!isNew) model.verifying--;
  if (!model.isSynced) return does('refuse', { ticket, why: 'syncing' });
  if (isNew && !hasRoom) return does('refuse', { ticket, why: 'busy' });
  if (isNew) {
    model.verifying++;
    return does('verify', ticket);
  }
  does('admit', ticket);
  if (isAllWanted && !isLocal) return does('accept', ticket);
  does('queueRelay', ticket);
  if (isLocal) does('acknowledge', ticket);
  else does(hasOffence ? 'reject' : 'ignore', ticket);
}

test('orders: admits only while synced and within its queue, and strands no relay', () => {
  const commit = { block: { layer: 7 } };
  checkMachine({
    machine: ordersMachine,
    steps: ({ verifying }) => [
      ...['node.synced', 'node.behind', 'layer.begun'].map((type) => ({ type })),
      { type: 'layer.committed', commit },
      ...[{ hasRoom: false }, ...(verifying < 2 ? [{}] : [])].map(received),
      ...(verifying > 0
        ? [{ hasOffence: true }, { isLocal: true, isAllWanted: true }, { isAllWanted: true }, {}]
        : []
      ).map(verified),
      ...[199, 200].map((count) => ({ type: 'relay.queued', count })),
      after('gather'),
    ],
    guards: batchAnswers,
    model: { isSynced: false, isGathering: false, verifying: 0 },
    start: (_, does) => does('gossip'),
    next(model, step, does) {
      const { type, count } = step;
      if (type === 'layer.begun') does('match');
      if (type === 'layer.committed') does('dropFinished', commit);
      if (type === 'node.synced' && !model.isSynced) does('loadStored');
      if (type.startsWith('node.')) model.isSynced = type === 'node.synced';
      if (type.startsWith('batch.')) onBatch(model, step, does);
      if (type === 'relay.queued' && model.isSynced) model.isGathering = true;
      if (model.isGathering && (type === 'after' || count === 200 || !model.isSynced)) {
        model.isGathering = false;
        does('publish');
      }
    },
    check(model, { snapshot, timers }) {
      expect(snapshot.matches('open')).toBe(model.isSynced);
      if (model.isSynced)
        expect(snapshot.value.open.admission).toBe(model.verifying > 0 ? 'verifying' : 'idle');
      expect(timers).toEqual(model.isGathering ? { gather: 10 } : {});
    },
  });
});
