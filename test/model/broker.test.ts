// The model is rules H4 to H7 and H13 to H16 and H20 of docs/hare.md. It asks whether a message is of use and whether it is
// valid, and knows nothing of the machine's guards or their order. A forged part is marked, in place of a signature.
import { expect, test } from 'vitest';
import { brokerMachine } from '../../machines/hare/broker.ts';
import { Committee } from '../../src/hare/committee.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { checkMachine } from './harness.ts';

const [X, Y] = ['a', 'b'].map((digit) => HareSet.of([proposalValue(digit.repeat(64))]));
const [LEADER, OTHER, SELF, OUTSIDER] = [0, 1, 2, 3];
const LAYER = 5;
const TOP = 3;

const at = (layer) => ({ layer, parent: `block ${layer - 1}` });
const certificate = (iteration, set = X) => ({ iteration, set });
const statuses = (iteration, lock = 0) => ({ iteration, votes: [{ lock: 0 }, { lock }] });
const preRounds = { votes: [0, 1, 2].map((signer) => ({ signer, setId: X.id })), sets: [X] };
const message = (type, iteration, more) => ({
  ...at(LAYER),
  type,
  iteration,
  signer: LEADER,
  lock: 0,
  setId: X.id,
  ...more,
});
const preRound = () => message('preRound', 0, { set: X });
const status = (iteration, more) =>
  message('status', iteration, { statuses: statuses(iteration - 1), ...more });
const proofA = (more) =>
  message('propose', TOP, { set: more?.setId ? Y : X, statuses: statuses(TOP), preRounds, ...more });
const proofB = (more) =>
  message('propose', TOP, {
    set: more?.setId ? Y : X,
    statuses: statuses(TOP, 2),
    certificate: certificate(1),
    ...more,
  });
const early = (more) => message('commit', 0, { layer: LAYER + 1, ...more });

/** The node holds a status quorum of iteration 3, a certificate of iteration 1, and a propose of X with proof A. */
const TALLY = { top: TOP, certificates: [certificate(1)], proposes: [{ set: X, hasProofB: false }] };
const committeeOf = (fastPath) =>
  new Committee(
    'supermajority',
    [0, 1, 2].map((key) => ({ key, weight: 1n })),
    { fastPath },
  );

/** Each is `[message, the rule that it breaks]`. */
const CASES = [
  ...[-1, 0, 1, 2, 3].flatMap((ahead) => [0, 1, 2].map((i) => [message('commit', i, at(LAYER + ahead))])),
  ...[4, 5].map((iteration) => [message('commit', iteration)]),
  [message('commit', TOP, { parent: 'a fork' })],
  [preRound()],
  [status(4)],
  [status(4, { statuses: statuses(4) })],
  [status(9)],
  [status(4, { lock: 2, certificate: certificate(1) })],
  [status(4, { lock: 3, certificate: certificate(2) })],
  ...[0, 1].map((iteration) => [message('notify', iteration, { certificate: certificate(iteration) })]),
  [proofA()],
  [proofB()],
  [proofB({ setId: Y.id, certificate: certificate(1, Y) })],
  [proofA({ layer: LAYER + 1, iteration: 0, statuses: statuses(0), hasNoBeacon: true })],
  [early({ type: 'notify', certificate: certificate(0) })],
  [message('commit', TOP, { signer: SELF, isJournaled: true })],
  [message('commit', TOP, { signer: SELF })],
  [early({ signer: SELF })],
  [status(4, { lock: 1 }), 'unproven_lock'],
  [status(4, { lock: 1, certificate: certificate(1) }), 'unproven_lock'],
  [proofA({ statuses: statuses(2) }), 'stale_statuses'],
  [proofA({ statuses: statuses(TOP, 1) }), 'lock_ignored'],
  [proofA({ setId: Y.id }), 'set_not_derived'],
  [proofB({ certificate: certificate(0) }), 'below_lock'],
  [proofB({ setId: Y.id }), 'set_not_certified'],
  [proofB({ certificate: certificate(TOP) }), 'set_not_certified'],
  [proofA({ signer: OTHER }), 'not_leader'],
  [proofA({ forged: 'signature' }), 'bad_signature'],
  [early({ forged: 'signature' }), 'bad_signature'],
  [message('commit', TOP, { signer: SELF, forged: 'signature' }), 'bad_signature'],
  [proofB({ forged: 'certificate' }), 'bad_certificate'],
  [status(9, { forged: 'statuses' }), 'bad_statuses'],
  [proofA({ forged: 'preRounds' }), 'bad_pre_rounds'],
  [message('commit', TOP, { signer: OUTSIDER }), 'unknown_signer'],
  [message('notify', TOP), 'malformed'],
  [message('notify', TOP, { isOutdated: true, ...at(LAYER - 1) })],
  [early({ isOutdated: true, forged: 'signature' })],
  [status(1, { statuses: undefined }), 'malformed'],
  ...[
    [preRound()],
    [message('notify', TOP)],
    [status(4, { lock: 1, certificate: certificate(0) })],
    [proofB()],
    [early({ type: 'notify' })],
    [status(1, { layer: LAYER + 1, statuses: undefined })],
    ...[1, 2].flatMap((ahead) => [1, 2].map((i) => [message('commit', i, at(LAYER + ahead))])),
    [message('notify', TOP, { certificate: certificate(TOP) }), 'malformed'],
    [status(0, { statuses: undefined }), 'malformed'],
    [status(1), 'malformed'],
    [proofA({ iteration: 0, statuses: statuses(0) }), 'malformed'],
    [message('commit', 0), 'malformed'],
  ].map(([m, fault]) => [{ ...m, isFast: true }, fault]),
];

const SLOTS = { empty: [], 'one other': ['other'], 'the same': [undefined], full: ['other', 'another'] };

const knownOf = (m, slot) => ({
  committee: committeeOf(!!m.isFast),
  tally: TALLY,
  slot: SLOTS[slot].map((setId = m.setId) => ({ ...m, setId })),
  validity: {
    leader: () => (m.hasNoBeacon ? undefined : LEADER),
    formerly: () => (m.isOutdated ? { isSigned: () => true } : undefined),
    isSigned: () => m.forged !== 'signature',
    isCertificate: () => m.forged !== 'certificate',
    isStatusQuorum: () => m.forged !== 'statuses',
    isPreRoundQuorum: () => m.forged !== 'preRounds',
  },
  journaled: m.signer === SELF ? () => (m.isJournaled ? m : undefined) : undefined,
});

const RECEIVED = CASES.flatMap(([m, fault]) =>
  Object.keys(SLOTS).map((slot) => ({
    type: 'message.received',
    message: m,
    fault,
    slot,
    known: knownOf(m, slot),
  })),
);

const steps = ({ layer }) =>
  layer < 0
    ? [{ type: 'layer.registered', at: at(LAYER) }]
    : [
        { type: 'layer.unregistered' },
        { type: 'message.malformed' },
        ...[at(LAYER), at(LAYER - 1)].map((place) => ({ type: 'message.signed', message: place })),
        ...RECEIVED,
      ];

const isCurrent = ({ isOpen }, m) => isOpen && m.layer === LAYER && m.parent === at(LAYER).parent;

function judge(model, { message: m, fault, slot }, does) {
  const reply = (verdict, reason) => does('reply', { verdict, reason });
  if (m.isOutdated) return reply('ignore', 'former_protocol');
  // H15
  const isOpening = m.iteration <= (m.isFast ? 1 : 0);
  const isEarly = m.layer === LAYER + 1 && isOpening;
  const hasRoom = slot === 'empty' || slot === 'one other';
  const latest = Math.max(TOP, m.statuses?.iteration ?? 0);
  const isNear = m.type === 'preRound' || [latest - 1, latest, latest + 1].includes(m.iteration);
  const hasUsefulHeader = hasRoom && (isEarly ? !m.hasNoBeacon : isCurrent(model, m) && isNear);
  // H16
  const isFirstProofB = m.type === 'propose' && m.certificate && m.setId === X.id;
  const hasNewProof = latest > TOP || (m.certificate && m.certificate.iteration !== 1) || isFirstProofB;
  const isOfUse = hasUsefulHeader || (isCurrent(model, m) && hasNewProof);
  const mayMatterLater = isEarly ? slot !== 'the same' : m.layer === LAYER + 2 && isOpening;

  if (['malformed', 'unknown_signer'].includes(fault) || (isOfUse && fault)) return reply('reject', fault);
  if (!isOfUse) return reply('ignore', mayMatterLater ? 'premature' : expect.not.stringMatching('premature'));
  // H13
  if (m.signer === SELF && !m.isJournaled) {
    reply('ignore', 'second_copy');
    return does('announce', { type: 'node.halt', cause: expect.stringContaining('second copy') });
  }
  does(isEarly ? 'keepForNextLayer' : hasUsefulHeader ? 'store' : 'storeProofs', m);
  reply('accept', isEarly ? 'early' : hasUsefulHeader ? 'new' : 'new_proof');
  if (!isEarly) does('tellTally');
}

function next(model, step, does) {
  const { type } = step;
  if (type === 'message.malformed') does('reply', { verdict: 'reject', reason: 'malformed' });
  if (type === 'message.received') judge(model, step, does);
  if (type === 'message.signed' && isCurrent(model, step.message))
    for (const effect of ['publish', 'store', 'tellTally']) does(effect);
  if (type === 'layer.registered') {
    Object.assign(model, { isOpen: true, layer: LAYER });
    does('openInbox', step.at);
    does('tellOpened');
  }
  if (type === 'layer.unregistered' && model.isOpen) {
    model.isOpen = false;
    does('freeInbox');
  }
}

test('the broker accepts what is of use and valid, and says why it refuses the rest', () => {
  checkMachine({
    machine: brokerMachine,
    steps,
    model: { isOpen: false, layer: -1 },
    start: (_, does) => does('gossip'),
    next,
    check: ({ isOpen }, { snapshot }) => expect(snapshot.value).toBe(isOpen ? 'open' : 'between'),
  });
});
