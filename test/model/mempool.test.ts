import { expect, test } from 'vitest';
import { mempoolMachine } from '../../machines/mempool/mempool.ts';
import { batchAnswers, received, verified } from './batches.ts';
import { after, checkMachine, done, failed } from './harness.ts';

const steps = ({ verifying }) => [
  ...['node.synced', 'node.behind', 'node.stopping', 'txs.selected'].map((type) => ({ type })),
  ...[{ hasRoom: false }, { hasOffence: true }, ...(verifying < 2 ? [{}] : [])].map(received),
  ...(verifying > 0
    ? [{ hasOffence: true }, { isLocal: true, isAllWanted: true }, { isAllWanted: true }, {}]
    : []
  ).map(verified),
  { type: 'relay.queued', count: 199, bytes: 262_143, isFull: false },
  { type: 'relay.queued', count: 200, bytes: 1000, isFull: true },
  { type: 'relay.queued', count: 4, bytes: 262_144, isFull: true },
  { type: 'layer.committed', commit: { block: { layer: 7 } } },
  { type: 'layer.committed', commit: { block: { layer: 8 } } },
  { type: 'txs.withdrawn', which: 'all' },
  { type: 'pool.failed', cause: 'disk full' },
  ...['load', 'flush'].flatMap((name) => [done(name), failed(name)]),
  after('tick'),
  after('gather'),
];

const isOpen = ({ life, isLoaded, isSynced }) => life === 'running' && isLoaded && isSynced;

function upkeep(does) {
  for (const effect of ['expire', 'queueRetries', 'save']) does(effect);
}

function whileOpen(model, step, does) {
  const publish = () => {
    does('publish');
    model.isGathering = false;
  };
  if (step.name === 'tick') upkeep(does);
  if (step.name === 'gather' || step.isFull || (step.type === 'txs.selected' && model.isGathering)) publish();
  else if (step.type === 'relay.queued') model.isGathering = true;
  if (step.type === 'node.behind') does('save');
}

/** This follows M10 to M13, M16 and M19 of docs/mempool.md. */
function onBatch(model, { type, ticket, hasRoom, hasOffence, isLocal, isAllWanted }, does) {
  const isNew = type === 'batch.received';
  if (!isNew) model.verifying--;
  if (!isOpen(model)) return does('refuse', { ticket, why: 'syncing' });
  if (isNew && !hasRoom) return does('refuse', { ticket, why: 'busy' });
  if (isNew) does('screen', ticket);
  if (hasOffence) return does('reject', ticket);
  if (isNew) {
    model.verifying++;
    return does('verify', ticket);
  }
  const forPeer = isAllWanted ? ['markForwarded', 'accept'] : ['ignore'];
  for (const effect of ['admit', ...(isLocal ? ['acknowledge'] : forPeer)]) does(effect, ticket);
  does('queueRelay');
}

function onPoolChange(step, does) {
  if (step.commit?.block.layer === 8) does('applyLayer', step.commit);
  else if (step.which) does('remove', step.which);
  else return;
  does('save');
}

function next(model, step, does) {
  const wasOpen = isOpen(model);
  if (step.type === 'failed' || (step.type === 'pool.failed' && model.life === 'running')) {
    model.life = 'failed';
    does('halt', step.cause ?? step.error.message);
  } else if (model.life === 'stopping') {
    if (step.type === 'done') model.life = 'stopped';
  } else if (step.type === 'node.stopping') {
    model.life = 'stopping';
    does('flush');
  } else if (step.type.startsWith('batch.')) onBatch(model, step, does);
  else {
    if (model.isLoaded) onPoolChange(step, does);
    if (wasOpen) whileOpen(model, step, does);
    if (step.type === 'node.synced') model.isSynced = true;
    if (step.type === 'node.behind') model.isSynced = false;
    if (step.type === 'done') {
      model.isLoaded = true;
      does('restore');
    }
    if (isOpen(model) && !wasOpen) upkeep(does);
  }
  if (!isOpen(model)) model.isGathering = false;
}

test('the mempool machine agrees with its model on every transition', () => {
  checkMachine({
    machine: mempoolMachine,
    steps,
    guards: { ...batchAnswers, isNewLayer: ({ params: layer }) => layer > 7 },
    model: { life: 'running', isLoaded: false, isSynced: false, isGathering: false, verifying: 0 },
    start(_, does) {
      does('gossip');
      does('load');
    },
    next,
    check(model, { snapshot, timers }) {
      expect(snapshot.matches(model.life)).toBe(true);
      expect(snapshot.status).toBe(['running', 'stopping'].includes(model.life) ? 'active' : 'done');
      expect(snapshot.hasTag('open')).toBe(isOpen(model));
      expect(snapshot.hasTag('loaded')).toBe(model.life === 'running' && model.isLoaded);
      const admission = snapshot.value.running?.loaded?.open?.admission;
      if (isOpen(model)) expect(admission).toBe(model.verifying > 0 ? 'verifying' : 'idle');
      expect(timers).toEqual({
        ...(isOpen(model) && { tick: 1000 }),
        ...(model.isGathering && { gather: 10 }),
      });
    },
  });
});
