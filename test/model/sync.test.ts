import { expect, test } from 'vitest';
import { syncMachine } from '../../machines/sync.ts';
import { checkMachine, done } from './harness.ts';

const SIT_OUT_TURNS = 4;
const MAX_RANGE = 100;

const connected = (peer) => ({ type: 'peer.connected', peer });
const lost = (peer) => ({ type: 'peer.lost', peer });
const claims = (peer, height) => ({ type: 'peer.height', peer, height });
const delivers = (last, height) => done('download', { outcome: 'delivered', last, height });
const STALLS = done('download', { outcome: 'stalled' });
const LIES = done('download', { outcome: 'lied', problem: 'a forged certificate' });

/** The last layer of the epoch after the open one's: later validators are not known yet. */
const lastVerifiable = ({ open, epochLength }) => (Math.ceil(open / epochLength) + 1) * epochLength;
const holds = ({ open, downloaded }, layer) => open <= layer && layer <= downloaded;
const hasRoom = ({ open, downloaded, room }) => downloaded - open + 1 < room;
const reached = ({ open, downloaded }) => Math.max(open - 1, downloaded);
/** Those with something new, and two or more layers ahead of the head. */
const sources = (model) =>
  model.queue.filter(({ height }) => height > reached(model) && height >= model.open + 1);

function onPeer(model, { type, peer, height }, does) {
  const known = model.queue.find((entry) => entry.peer === peer);
  if (type === 'peer.height' && known) known.height = height;
  if (type === 'peer.lost') model.queue = model.queue.filter((entry) => entry !== known);
  if (type !== 'peer.connected') return;
  if (!known) model.queue.push({ peer, height: 0, sitsOut: 0 });
  does('greet', peer);
}

function onAnswer(model, { outcome, last = 0, height = 0 }, does) {
  const asked = model.queue.find(({ peer }) => peer === model.asking);
  model.queue = model.queue.filter((entry) => entry !== asked);
  model.asking = undefined;
  model.downloaded = Math.max(model.downloaded, last);
  if (outcome === 'lied') does('dropPeer', { problem: 'a forged certificate' });
  else if (asked) model.queue.push({ ...asked, height, sitsOut: outcome === 'stalled' ? SIT_OUT_TURNS : 0 });
}

/** The first in the queue of those with the fewest turns left to sit out. */
function ask(model, does) {
  const from = reached(model) + 1;
  const count = Math.min(MAX_RANGE, lastVerifiable(model) - from + 1);
  const fewest = Math.min(...sources(model).map(({ sitsOut }) => sitsOut));
  model.asking = sources(model).find(({ sitsOut }) => sitsOut === fewest)?.peer;
  if (count < 1 || !hasRoom(model)) model.asking = undefined;
  if (!model.asking) return;
  for (const entry of model.queue) entry.sitsOut = Math.max(0, entry.sitsOut - 1);
  does('download', { peer: model.asking, from, count });
}

function stand(model, isBehind, does) {
  if (isBehind !== model.isBehind) does('announce', { type: isBehind ? 'node.behind' : 'node.caughtUp' });
  model.isBehind = isBehind;
}

function react(model, does) {
  if (holds(model, model.open) && !model.isFed) does('deliver', model.open);
  model.isFed = holds(model, model.open);
  if (holds(model, model.open + 1)) stand(model, true, does);
  else if (!model.isFed && sources(model).length === 0) stand(model, false, does);
  if (!model.asking) ask(model, does);
}

function next(model, step, does) {
  if (step.peer) onPeer(model, step, does);
  if (step.output) onAnswer(model, step.output, does);
  if (step.isTallied) stand(model, false, does);
  if (step.opened) {
    Object.assign(model, { open: step.opened.layer, isFed: false });
    does('discardBelow', model.open);
  }
  react(model, does);
}

const variant = (fields, steps) => ({
  input: { layersPerEpoch: fields.epochLength, layer: 1 },
  model: { open: 1, downloaded: 0, room: 1000, queue: [], isFed: false, isBehind: false, ...fields },
  steps,
});

/** One peer and five layers: ranges, the horizon, the backlog, feeding and standing. */
const feeding = (model) => [
  connected('ann'),
  lost('ann'),
  ...[2, 5].map((height) => claims('ann', height)),
  ...[true, false].map((isTallied) => ({ type: 'layer.decided', isTallied })),
  ...(model.open < 4 ? [{ type: 'layer.opened', opened: { layer: model.open + 1 } }] : []),
  ...[1, 2, 4].filter((last) => last > model.downloaded).map((last) => delivers(last, 5)),
  STALLS,
  LIES,
];

/** Two peers far ahead, and deliveries that bring nothing new: whose turn it is. */
const rotating = () => [
  ...['ann', 'bob'].flatMap((peer) => [connected(peer), claims(peer, 900)]),
  lost('bob'),
  delivers(0, 900),
  STALLS,
];

const spec = {
  machine: syncMachine,
  guards: {
    hasRoom: ({ model }) => hasRoom(model),
    holdsOpenLayer: ({ model }) => holds(model, model.open),
    holdsNextLayer: ({ model }) => holds(model, model.open + 1),
  },
  start(model, does) {
    react(model, does);
    does('statusServer');
    does('layersServer');
  },
  next,
  context: ({ asked, ...rest }) => rest,
  check({ asking, isBehind, queue }, { snapshot }) {
    expect(snapshot.value).toMatchObject({
      download: asking ? 'fetching' : 'idle',
      standing: isBehind ? 'behind' : 'level',
    });
    expect(snapshot.context.claims.length, 'nothing is kept of a peer that has left').toBe(queue.length);
  },
};

test('sync agrees with its model on every transition', () => {
  checkMachine({
    ...spec,
    variants: [variant({ epochLength: 2, room: 3 }, feeding), variant({ epochLength: 450 }, rotating)],
  });
});
