// The model is the rules of docs/snapshots.md.
import { expect, test } from 'vitest';
import { joinMachine } from '../../machines/join/join.ts';
import { after, checkMachine, done, failed } from './harness.ts';

const peersOf = (model) => Object.keys(model.peers);
const offering = (model) => peersOf(model).filter((peer) => model.peers[peer].offer);
const serving = (model) => offering(model).filter((peer) => !model.peers[peer].lacks);
const newest = (model) => offering(model).sort((a, b) => model.peers[b].offer - model.peers[a].offer)[0];

function seek(model, does) {
  model.doing = 'seeking';
  does('askOffers', peersOf(model));
}

function fetch(model, does) {
  model.doing = 'fetching';
  const peers = serving(model).includes(model.leader) ? [model.leader] : serving(model);
  does('askChunk', { peers, count: 1, rows: model.rows });
}

function download(model, does) {
  Object.assign(model, { isStarved: false, hopeless: 0 });
  for (const answer of Object.values(model.peers)) delete answer.lacks;
  fetch(model, does);
}

function run(model, task, does) {
  model.doing = task;
  does(task, task === 'begin' ? model.leader : undefined);
}

function fail(model, words, does) {
  model.doing = 'failed';
  does('halt', expect.stringContaining(words));
}

function endRound(model, does) {
  const best = newest(model);
  const offer = model.peers[best]?.offer;
  if (offer && (model.snapshot === 0 || (model.isStarved && offer !== model.snapshot))) {
    Object.assign(model, { snapshot: offer, leader: best });
    return run(model, 'begin', does);
  }
  if (offer) return download(model, does);
  const answers = Object.values(model.peers);
  model.hopeless = answers.length > 0 && answers.every(({ isLasting }) => isLasting) ? model.hopeless + 1 : 0;
  if (model.hopeless === 10) return fail(model, 'no peer confirms the trusted block: peer a: why', does);
  if (model.hopeless === 0) does('warn');
  seek(model, does);
}

function hearPeer({ peers }, { type, peer, offer, isLasting }, does) {
  if (type === 'peer.connected') {
    peers[peer] ??= {};
    does('askOffers', [peer]);
  }
  if (type === 'reply.forged') does('dropPeer', { peer });
  if (type === 'reply.forged' || type === 'peer.lost') delete peers[peer];
  if (!peers[peer]) return;
  if (type.startsWith('offer.')) peers[peer] = { offer, isLasting };
  if (type === 'chunk.refused') peers[peer].lacks = true;
}

function hearDownload(model, { type, name, peer }, does) {
  if (type === 'chunk.missed' && peer === model.leader) model.rows = Math.max(8, model.rows / 8);
  if (type === 'chunk.verified') {
    Object.assign(model, { leader: peer, rivals: 1, rows: Math.min(1024, 2 * model.rows) });
    run(model, 'store', does);
  }
  if (name === 'patience') {
    does('askChunk', { peers: serving(model), count: model.rivals, rows: model.rows });
    model.rivals = Math.min(128, 2 * model.rivals);
  }
}

function next(model, step, does) {
  const { doing } = model;
  hearPeer(model, step, does);
  if (step.type === 'failed') return fail(model, 'failed', does);
  if (doing === 'seeking' && step.cause) return fail(model, step.cause, does);
  if (doing === 'fetching') hearDownload(model, step, does);
  if (step.name === 'round') endRound(model, does);
  if (step.name === 'begin') download(model, does);
  if (step.name === 'store' && step.output.isLast) run(model, 'install', does);
  else if (step.name === 'store') fetch(model, does);
  if (step.name === 'install') model.doing = 'joined';
  if (model.doing !== 'fetching' || (step.name !== 'starvation' && serving(model).length > 0)) return;
  model.isStarved ||= offering(model).length > 0;
  seek(model, does);
}

const from = (peer, type, fields = {}) => ({ type, peer, problem: 'why', ...fields });
const offer = (peer, layer) => ({ type: 'offer.verified', peer, offer: layer });
const TASKS = [done('begin'), done('store', { percent: 50, isLast: false }), after('round')];

const variant = (snapshot, steps) => ({
  input: { snapshot, percent: 0 },
  model: { doing: 'seeking', peers: {}, snapshot, isStarved: false, rivals: 1, rows: 8, hopeless: 0 },
  steps,
});

test('the join takes the newest verified offer, keeps to it while it is served, and gives up only without hope', () => {
  const [a, b] = ['a', 'b'].map((peer) => from(peer, 'peer.connected'));
  checkMachine({
    machine: joinMachine,
    variants: [
      // No offer.
      variant(0, [
        a,
        from('a', 'peer.lost'),
        ...[true, false].map((isLasting) => from('a', 'offer.failed', { isLasting })),
        { type: 'trust.refuted', cause: 'too old' },
        after('round'),
      ]),
      // One peer, to the end.
      variant(0, ({ rows, rivals }) => [
        ...TASKS,
        a,
        offer('a', 5),
        from('a', 'chunk.verified'),
        from('a', 'chunk.missed'),
        ...(rows === 8 && rivals < 4
          ? [after('patience'), done('store', { isLast: true }), done('install')]
          : []),
        ...(rows === 16 ? [done('store', { isLast: true }), done('install')] : []),
        ...(rows <= 16 ? ['begin', 'store', 'install'].map((name) => failed(name)) : []),
      ]),
      // A resumed download, and a liar with a newer offer.
      variant(5, ({ peers, rows }) => [
        ...TASKS,
        ...(peers.a ? [b, offer('b', 10), from('b', 'reply.forged'), from('b', 'chunk.missed')] : [a]),
        offer('a', 5),
        from('a', 'chunk.refused'),
        ...(rows === 8 ? [from('a', 'chunk.verified')] : []),
        after('starvation'),
      ]),
      // The only peer leaves.
      variant(5, [a, offer('a', 10), from('a', 'peer.lost'), after('round')]),
    ],
    unchecked: ['peers'],
    start: (_, does) => does('askOffers', []),
    next,
    check(model, { snapshot, timers }) {
      const expected = { seeking: { round: 1000 }, fetching: { patience: 1000, starvation: 25_000 } };
      expect(timers).toEqual(expected[model.doing] ?? {});
      expect([snapshot.context.snapshot, snapshot.status === 'done']).toEqual([
        model.snapshot,
        model.doing === 'joined',
      ]);
    },
  });
});
