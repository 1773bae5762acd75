// Rules H18 to H20, on one node among scripted peers. test/mutants removes them one by one.
import { expect, test } from 'vitest';
import { encodeCertificate } from '../../src/hare/certificate.ts';
import { decodeMessage } from '../../src/hare/codec.ts';
import { ROUND_MS, scriptedPeers, X, Y } from './scripted-peers.ts';

const fast = (options = {}) => scriptedPeers({ protocol: 2, ...options });
const notify = (p, signer, iteration, set) => p.vote(signer, 'notify', iteration, { setId: set.id });
const listing = (p, set, signers = p.others) => p.fromAll((signer) => p.preRound(signer, set), signers);
const inputOf = (p) => p.signed('preRound', 0)[0].set;

test('a quorum of pre-rounds for one set is notified at once, and without a certificate', async () => {
  const p = await fast();
  await listing(p, X);
  expect(p.signed('notify', 0)).toMatchObject([{ setId: X.id, certificate: undefined }]);
  await p.fromAll((signer) => notify(p, signer, 0, X), p.others.slice(0, 2));
  expect(p.decided).toBe(X.id);
});

test('half the weight for one set is not notified, or each half could notify its own', async () => {
  const p = await fast();
  const [a, b] = p.others;
  await p.send(p.preRound(a, inputOf(p)), p.preRound(b, Y));
  await p.wait(ROUND_MS);
  expect(p.signed('notify', 0)).toEqual([]);
  expect(await p.send(p.status(a, 1, { certificate: p.certificate([a, b], 0, X, 'preRound') }))).toBe(
    'reject',
  );
});

test('a node that has signed a status does not notify iteration 0, since that status shows no lock', async () => {
  const p = await fast();
  const [a, b, c] = p.others;
  await listing(p, X, [a, b]);
  await p.wait(ROUND_MS / 2);
  expect(p.signed('status', 1)).toMatchObject([{ lock: 0, statuses: undefined }]);
  await p.send(p.preRound(c, X));
  await p.restart();
  await p.send(p.status(a, 1, { certificate: p.certificate(p.others, 0, X, 'preRound') }));
  expect(p.signed('notify', 0)).toEqual([]);
});

test.each([false, true])(
  'a notifier reports lock 1 with its certificate (restarted: %s)',
  async (restarts) => {
    const p = await fast();
    await listing(p, X);
    if (restarts) await p.restart();
    await p.wait(ROUND_MS / 2);
    expect(p.signed('status', 1)).toMatchObject([
      { lock: 1, certificate: { iteration: 0, set: { id: X.id } } },
    ]);
    const served = (await p.pull()).messages.map(decodeMessage);
    const notifies = [...served, ...p.published].filter(({ type }) => type === 'notify');
    expect(notifies.map(({ certificate }) => certificate)).toEqual(Array(restarts ? 3 : 2).fill(undefined));
  },
);

test('a node leaves iteration 0 as soon as no set can have a quorum, and else after half a round', async () => {
  const [split, open] = [await fast(), await fast()];
  await split.send(split.preRound(split.others[0], X), split.preRound(split.others[1], Y));
  expect(split.state).toBe('status 1');
  await listing(open, X, open.others.slice(0, 2));
  await open.wait(ROUND_MS / 2 - 10);
  expect(open.state).toBe('preRound 0');
  await open.wait(10);
  expect(open.state).toBe('status 1');
});

test('a leader with lock 1 proposes its set, and proof B takes pre-rounds only for iteration 0', async () => {
  const p = await fast({ leads: 1 });
  const [a, b] = p.others;
  expect(await p.send(p.status(a, 1, { certificate: p.certificate(p.others, 0, X, 'commit') }))).toBe(
    'reject',
  );
  await p.send(p.preRound(a, X), p.preRound(b, Y));
  await p.send(p.status(a, 1, { certificate: p.certificate(p.others, 0, X, 'preRound') }), p.status(b, 1));
  expect(p.signed('propose', 1)).toMatchObject([{ setId: X.id, certificate: { iteration: 0 } }]);
});

test('a node that lacks the set of a quorum of notifies pulls at once', async () => {
  const p = await fast();
  await p.fromAll((signer) => notify(p, signer, 0, X), p.others.slice(0, 2));
  p.pullReply = { decision: encodeCertificate(p.decision(p.others, 0, X)) };
  await p.send(notify(p, p.others[2], 0, X));
  expect(p.decided).toBe(X.id);
});

test('it also decides when any message brings the set, even after it has moved on', async () => {
  const p = await fast();
  const [a] = p.others;
  await p.fromAll((signer) => notify(p, signer, 0, X));
  await p.send(p.status(a, 3, { statuses: p.statuses(p.others, 3) }));
  expect([p.decided, p.state]).toEqual([undefined, 'proposal 3']);
  await p.send(p.preRound(a, X));
  expect(p.decided).toBe(X.id);
});

test.each([
  [1, 'supermajority'],
  [2, 'majority'],
])('protocol %i in %s mode keeps its rounds, and refuses a bare notify', async (protocol, mode) => {
  const p = await scriptedPeers({ protocol, mode });
  await p.toProposal(X);
  expect(p.signed('notify', 0)).toEqual([]);
  expect(await p.send(notify(p, p.others[0], 0, X))).toBe('reject');
});

test('a node that is stuck in the pre-round awaits only those whose pre-round it lacks', async () => {
  const p = await fast();
  await p.send(p.preRound(p.others[0], X));
  await p.wait(12_000);
  const heard = p.network
    .node(p.me)
    .consensusState()
    .validators.map((validator) => validator.heard);
  expect(heard).toEqual([0, 1, 2, 3].map((signer) => [p.me, p.others[0]].includes(signer)));
});
