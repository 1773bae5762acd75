// The model is the broker's table of verdicts. Each message carries the facts that the guards would look up.
import { expect, test } from 'vitest';
import { brokerMachine } from '../../machines/broker.ts';
import { checkMachine } from './harness.ts';

const FLAWS = [
  'hasUnknownSigner',
  'isOutsideWindow',
  'isRedundant',
  'hasNoSlot',
  'hasUnknownLeader',
  'isInvalid',
  'isOwnButNotJournaled',
];
/** Every pair shows which of two rows comes first. */
const FLAW_SETS = [[], ...FLAWS.flatMap((a, i) => FLAWS.slice(i).map((b) => [a, b]))];

const at = (layer) => ({ layer, parent: `block ${layer - 1}` });
const PLACES = [4, 5, 6, 7].flatMap((layer) =>
  [at(layer).parent, 'a fork'].flatMap((parent) => [0, 1].map((iteration) => ({ layer, parent, iteration }))),
);

const steps = ({ layer }) => [
  ...(layer < 6 ? [{ type: 'layer.registered', at: at(Math.max(5, layer + 1)) }] : []),
  { type: 'layer.unregistered' },
  { type: 'message.malformed' },
  ...PLACES.map((message) => ({ type: 'message.signed', message })),
  ...PLACES.flatMap((place) =>
    FLAW_SETS.map((flaws) => ({ type: 'message.received', message: { ...place, flaws } })),
  ),
];

const isOfOpenLayer = (model, { layer, parent }) =>
  model.isOpen && layer === model.layer && parent === at(layer).parent;

function verdictOn(model, message) {
  const has = (flaw) => message.flaws.includes(flaw);
  const isEarly = message.layer === model.layer + 1 && message.iteration === 0;
  const isUseless = has('isOutsideWindow') || has('isRedundant');
  const rows = [
    [has('hasUnknownSigner'), 'reject'],
    [!isOfOpenLayer(model, message) && !isEarly, 'ignore'],
    [isUseless || has('hasUnknownLeader'), 'ignore'],
    [has('isInvalid'), 'reject'],
    [has('isOwnButNotJournaled'), 'halt'],
    [true, isEarly ? 'keep' : has('hasNoSlot') ? 'proofs' : 'store'],
  ];
  return rows.find(([matches]) => matches)[1];
}

const EFFECTS = {
  reject: () => [['reply', 'reject']],
  ignore: () => [['reply', 'ignore']],
  halt: () => [
    ['reply', 'ignore'],
    ['announce', { type: 'node.halt', cause: expect.stringContaining('second copy') }],
  ],
  keep: (message) => [
    ['keepForNextLayer', message],
    ['reply', 'accept'],
  ],
  proofs: (message) => [['storeProofs', message], ['reply', 'accept'], ['tellTally']],
  store: (message) => [['store', message], ['reply', 'accept'], ['tellTally']],
};

function next(model, { type, at: position, message }, does) {
  if (type === 'message.malformed') does('reply', 'reject');
  if (type === 'message.received')
    for (const [name, params] of EFFECTS[verdictOn(model, message)](message)) does(name, params);
  if (type === 'message.signed' && isOfOpenLayer(model, message)) {
    does('publish', message);
    does('store', message);
    does('tellTally');
  }
  if (type === 'layer.registered' && !model.isOpen) {
    Object.assign(model, { isOpen: true, layer: position.layer });
    does('openInbox', position);
    does('tellOpened');
  }
  if (type === 'layer.unregistered' && model.isOpen) {
    model.isOpen = false;
    does('freeInbox');
  }
}

test('the broker gives the verdict of the first matching row', () => {
  checkMachine({
    machine: brokerMachine,
    steps,
    guards: Object.fromEntries(FLAWS.map((flaw) => [flaw, ({ params }) => params.flaws.includes(flaw)])),
    model: { isOpen: false, layer: -1 },
    start: (_, does) => does('gossip'),
    next,
    check: ({ isOpen }, { snapshot }) => expect(snapshot.value).toBe(isOpen ? 'open' : 'between'),
  });
});
