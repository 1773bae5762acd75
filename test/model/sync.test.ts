import { expect, test } from 'vitest';
import { syncMachine } from '../../machines/sync/sync.ts';
import { after, checkMachine } from './harness.ts';

const MOST_RIVALS = 128;

const connected = (peer) => ({ type: 'peer.connected', peer });
const lost = (peer) => ({ type: 'peer.lost', peer });
const claims = (peer, height) => ({ type: 'peer.height', peer, height });
const delivers = (peer, last, height) => ({ type: 'range.received', peer, last, height, hasData: last > 0 });
const misses = (peer) => ({ type: 'range.missed', peer });
const forges = (peer) => ({ type: 'range.forged', peer, problem: 'a forged certificate' });

/** The last layer of the epoch after the open one's: later validators are not known yet. */
const lastVerifiable = ({ open, epochLength }) => (Math.ceil(open / epochLength) + 1) * epochLength;
const holds = ({ open, downloaded }, layer) => open <= layer && layer <= downloaded;
const hasRoom = ({ open, downloaded, room }) => downloaded - open + 1 < room;
const reached = ({ open, downloaded }) => Math.max(open - 1, downloaded);
/** Those with something new, and two or more layers ahead of the head. */
const sources = (model) =>
  model.peers.filter(
    ({ height, base }) => height > reached(model) && height >= model.open + 1 && base <= reached(model),
  );
const keepers = ({ peers, open }) => peers.filter(({ base, height }) => base < open && open <= height);
const isPrunedAway = (model) =>
  keepers(model).length === 0 && model.peers.some(({ height }) => height >= model.open);
const want = (model) => ({
  peers: sources(model)
    .filter(({ isSlow }) => !isSlow || !model.awaitsData)
    .map(({ peer }) => peer),
  from: reached(model) + 1,
  count: lastVerifiable(model) - reached(model),
});

function onPeer(model, { type, peer, height, base, last = 0, problem }, does) {
  const known = model.peers.find((entry) => entry.peer === peer);
  if (known && height) known.height = height;
  if (known && base !== undefined) known.base = base;
  if (known && type.startsWith('range.')) known.isSilent = type === 'range.missed';
  if (known && (last > 0 || type === 'range.missed')) known.isSlow = last === 0;
  if (type === 'peer.lost' || problem) model.peers = model.peers.filter((entry) => entry !== known);
  if (problem) does('dropPeer', { peer, problem });
  model.downloaded = Math.max(model.downloaded, last);
  if (type !== 'peer.connected') return;
  if (!known) model.peers.push({ peer, height: 0, base: 0, isSilent: false, isSlow: false });
  does('greet', peer);
}

function stand(model, isBehind, does) {
  if (isBehind !== model.isBehind) does('announce', { type: isBehind ? 'node.behind' : 'node.caughtUp' });
  model.isBehind = isBehind;
}

function react(model, does) {
  const wasAsking = model.isAsking;
  const { peers, count } = want(model);
  model.isAsking = peers.length > 0 && count > 0 && hasRoom(model);
  if (!model.isAsking) model.rivals = 1;
  const isCaughtUp = !holds(model, model.open) && sources(model).every(({ isSilent }) => isSilent);
  if (isCaughtUp) stand(model, false, does);
  if (holds(model, model.open) && !model.isFed) does('deliver', model.open);
  model.isFed = holds(model, model.open);
  if (model.isFed || !isPrunedAway(model)) model.isStranded = false;
  if (model.isAsking && !wasAsking) does('askLeader', want(model));
  if (holds(model, model.open + 1)) stand(model, true, does);
}

function next(model, step, does) {
  if (step.peer) onPeer(model, step, does);
  if (step.name === 'overdue' && !model.isStranded && isPrunedAway(model)) {
    model.isStranded = true;
    does('warnStranded', model.open);
  }
  if (step.name === 'overdue') does('greetAll');
  if (step.name === 'patience') {
    does('askRivals', { ...want(model), rivals: model.rivals });
    model.rivals = Math.min(2 * model.rivals, MOST_RIVALS);
  }
  if (model.isAsking && (step.name === 'patience' || step.type === 'request.ended'))
    does('askLeader', want(model));
  if (step.lacksData) model.awaitsData = true;
  if (step.isTallied) stand(model, false, does);
  if (step.opened) {
    Object.assign(model, { open: step.opened.layer, isFed: false, isStranded: false, awaitsData: false });
    does('discardBelow', model.open);
  }
  react(model, does);
}

const FLAGS = { isStranded: false, isFed: false, isBehind: false, isAsking: false, awaitsData: false };
const variant = (fields, steps) => ({
  input: { layersPerEpoch: fields.epochLength, layer: 1 },
  model: { open: 1, downloaded: 0, room: 1000, rivals: 1, peers: [], ...FLAGS, ...fields },
  steps,
});

/** One peer and five layers: ranges, the horizon, the backlog, feeding and standing. */
const feeding = (model) => [
  connected('ann'),
  lost('ann'),
  claims('ann', 2),
  ...[true, false].map((isTallied) => ({ type: 'layer.decided', isTallied })),
  ...(model.open < 4 ? [{ type: 'layer.opened', opened: { layer: model.open + 1 } }] : []),
  ...[1, 2, 4].filter((last) => last > model.downloaded).map((last) => delivers('ann', last, 5)),
];

/** One peer that misses, forges or leaves out data, while the open layer's data may be lacking. */
const failing = (model) => [
  ...[connected, misses, forges].map((step) => step('ann')),
  ...[0, 2].map((last) => delivers('ann', last, 5)),
  { type: 'layer.decided', lacksData: true },
  ...(model.open < 3 ? [{ type: 'layer.opened', opened: { layer: model.open + 1 } }] : []),
];

/** Two peers far ahead, and time that passes: who may be asked, and how many at once. */
const racing = () => [
  ...['ann', 'bob'].flatMap((peer) => [connected(peer), claims(peer, 900)]),
  lost('bob'),
  { type: 'request.ended' },
  after('patience'),
  after('overdue'),
];

/** Two peers that may have pruned the open layer. */
const pruning = () => [
  connected('ann'),
  connected('bob'),
  ...[0, 1].map((base) => ({ ...claims('ann', 900), base })),
  claims('bob', 1),
  lost('bob'),
  after('overdue'),
];

const spec = {
  machine: syncMachine,
  guards: {
    hasRoom: ({ model }) => hasRoom(model),
    lacksData: ({ step }) => step.lacksData,
    holdsOpenLayer: ({ model }) => holds(model, model.open),
    holdsNextLayer: ({ model }) => holds(model, model.open + 1),
  },
  start(model, does) {
    react(model, does);
    does('statusServer');
    does('layersServer');
  },
  next,
  check({ isAsking, isBehind, isFed, isStranded, peers }, { snapshot, timers }) {
    expect(snapshot.value).toMatchObject({
      download: isAsking ? 'fetching' : 'idle',
      feed: isFed ? 'fed' : { wanting: isStranded ? 'stranded' : 'hopeful' },
      standing: isBehind ? 'behind' : 'level',
    });
    expect([timers.patience, 'overdue' in timers]).toEqual([isAsking ? 100 : undefined, !isFed]);
    expect(snapshot.context.claims.length, 'no claim is kept of a peer that has left').toBe(peers.length);
  },
};

test('sync agrees with its model on every transition', () => {
  checkMachine({
    ...spec,
    variants: [
      variant({ epochLength: 2, room: 3 }, feeding),
      variant({ epochLength: 450 }, failing),
      variant({ epochLength: 450 }, racing),
      variant({ epochLength: 450 }, pruning),
    ],
  });
});
