// Each test plays the attack that one rule of Hare exists to stop. test/mutants removes the rules one by one.
import { describe, expect, test } from 'vitest';
import { encodeMessage } from '../../src/hare/codec.ts';
import { HareSet } from '../../src/hare/set.ts';
import { ROUND_MS, scriptedPeers, setOf, X, Y } from './scripted-peers.ts';

describe('agreement, supermajority', () => {
  test('half the weight certifies nothing, or each half could decide', async () => {
    const p = await scriptedPeers();
    const [a, b] = p.others;
    expect(await p.send(p.notify(a, p.certificate([a, b], 0, X)))).toBe('reject');
    await p.offer(p.decision([a, b], 0, X));
    expect(p.decided).toBeUndefined();
  });

  test('most heads are no quorum without most weight', async () => {
    const p = await scriptedPeers({ weights: [1n, 1n, 1n, 1n, 4n], me: 0 });
    expect(await p.send(p.notify(1, p.certificate([0, 1, 2, 3], 0, X)))).toBe('reject');
    expect(await p.send(p.notify(1, p.certificate([1, 2, 4], 0, X)))).toBe('accept');
  });

  test('an equivocator weighs once', async () => {
    const p = await scriptedPeers();
    const [a, b] = p.others;
    const preRounds = p.preRounds([
      [a, X],
      [b, X],
      [b, Y],
    ]);
    expect(await p.send(p.propose(0, X, { statuses: p.statuses(p.others, 0), preRounds }))).toBe('reject');
  });

  test('commits do not pass for notifies', async () => {
    const p = await scriptedPeers();
    await p.offer({ ...p.at, ...p.certificate(p.others, 0, X, 'commit') });
    expect(p.decided).toBeUndefined();
    expect(p.penalties).toEqual(['it served an invalid certificate']);
  });

  test('a leader cannot start afresh once a status shows a lock', async () => {
    const p = await scriptedPeers();
    const preRounds = p.preRounds(p.others.map((signer) => [signer, Y]));
    const statuses = p.statuses(p.others, 1, { [p.others[0]]: 1 });
    expect(await p.send(p.propose(1, Y, { statuses, preRounds }))).toBe('reject');
    expect(await p.send(p.proposeFresh(1, Y, p.others))).toBe('accept');
  });

  test('a leader cannot go back to a certificate below the highest lock', async () => {
    const p = await scriptedPeers();
    const statuses = p.statuses(p.others, 2, { [p.others[0]]: 2 });
    expect(await p.send(p.propose(2, Y, { statuses, certificate: p.certificate(p.others, 0, Y) }))).toBe(
      'reject',
    );
    expect(await p.send(p.propose(2, X, { statuses, certificate: p.certificate(p.others, 1, X) }))).toBe(
      'accept',
    );
  });

  test("a leader cannot make up proof B's certificate", async () => {
    const p = await scriptedPeers();
    const statuses = p.statuses(p.others, 1, { [p.others[0]]: 1 });
    expect(await p.send(p.propose(1, Y, { statuses, certificate: p.certificate([p.leader(1)], 0, Y) }))).toBe(
      'reject',
    );
    expect(await p.send(p.propose(1, Y, { statuses, certificate: p.certificate(p.others, 0, X) }))).toBe(
      'reject',
    );
  });

  test('a leader cannot reuse the statuses from before the lock', async () => {
    const p = await scriptedPeers();
    const preRounds = p.preRounds(p.others.map((signer) => [signer, Y]));
    expect(await p.send(p.propose(1, Y, { statuses: p.statuses(p.others, 0), preRounds }))).toBe('reject');
  });

  async function notified() {
    const p = await scriptedPeers();
    await p.toProposal();
    await p.send(p.proposeFresh(0, X, p.others));
    await p.fromAll((signer) => p.commit(signer, 0, X));
    expect(p.signed('notify', 0)).toMatchObject([{ setId: X.id }]);
    return p;
  }

  test('a notifier reports its lock in the next status', async () => {
    const p = await notified();
    await p.wait(ROUND_MS);
    expect(p.signed('status', 1)).toMatchObject([
      { lock: 1, certificate: { iteration: 0, set: { id: X.id } } },
    ]);
  });

  test('a notifier that restarts still reports its lock', async () => {
    const p = await notified();
    await p.restart();
    await p.send(p.status(p.others[0], 1, { statuses: p.statuses(p.others, 1) }));
    expect(p.signed('status', 1)).toMatchObject([{ lock: 1 }]);
  });

  test('a second propose gets no second commit, even after a restart', async () => {
    const p = await scriptedPeers();
    await p.toProposal();
    await p.send(p.proposeFresh(0, X, p.others));
    await p.restart();
    await p.wait(ROUND_MS);
    expect(await p.send(p.proposeFresh(0, Y, p.others))).toBe('accept');
    expect(p.state).toBe('commit 0');
    expect(p.signed('commit', 0)).toMatchObject([{ setId: X.id }]);
  });

  test('a node that has reported no lock does not notify the iteration it left', async () => {
    const p = await scriptedPeers();
    await p.toProposal();
    await p.send(p.proposeFresh(0, X, p.others));
    await p.wait(ROUND_MS);
    expect(p.signed('status', 1)).toMatchObject([{ lock: 0 }]);
    await p.send(p.preRound(p.others[0], Y));
    await p.fromAll((signer) => p.commit(signer, 0, X));
    await p.send(p.preRound(p.others[1], Y));
    expect(p.signed('notify', 0)).toEqual([]);
  });

  test('notifies of two iterations do not add up', async () => {
    const p = await scriptedPeers();
    const [a, b, c] = p.others;
    await p.fromAll((signer) => p.status(signer, 0));
    await p.send(p.notify(a, p.certificate(p.others, 0, X)));
    expect(await p.fromAll((signer) => p.notify(signer, p.certificate(p.others, 1, X)), [b, c])).toBe(
      'accept',
    );
    expect(p.decided).toBeUndefined();
    await p.send(p.notify(a, p.certificate(p.others, 1, X)));
    expect(p.decided).toBe(X.id);
  });

  test('a commit certificate that one node saw is no decision', async () => {
    const p = await notified();
    expect(p.decided).toBeUndefined();
  });
});

describe('agreement, majority', () => {
  async function committed() {
    const p = await scriptedPeers({ mode: 'majority' });
    await p.toProposal();
    await p.send(p.proposeFresh(0, X, p.others));
    await p.network.clock.advance(ROUND_MS, () => p.state === 'commit 0');
    await p.fromAll((signer) => p.commit(signer, 0, X));
    return p;
  }

  test('the notify waits for the timer, so that a second propose is heard in time', async () => {
    const p = await committed();
    await p.wait(ROUND_MS - 50);
    expect(p.signed('notify', 0)).toEqual([]);
    await p.wait(60);
    expect(p.signed('notify', 0)).toMatchObject([{ setId: X.id }]);
  });

  test('a second propose just before the deadline stops the notify', async () => {
    const p = await committed();
    await p.wait(ROUND_MS - 20);
    await p.send(p.proposeFresh(0, Y, p.others));
    expect(p.state).toBe('commit 0');
    await p.wait(20);
    expect(p.state).toBe('notify 0');
    expect(p.signed('notify', 0)).toEqual([]);
  });

  test("a certificate heard only in another's notify becomes this node's lock", async () => {
    const p = await scriptedPeers({ mode: 'majority' });
    await p.toProposal();
    await p.send(p.notify(p.others[0], p.certificate(p.others, 0, X)));
    await p.wait(3 * ROUND_MS);
    expect(p.signed('status', 1)).toMatchObject([{ lock: 1 }]);
  });
});

describe('inclusion', () => {
  test('a leader cannot derive from its own pre-round alone', async () => {
    const p = await scriptedPeers();
    const preRounds = p.preRounds([[p.leader(0), HareSet.EMPTY]]);
    expect(await p.send(p.propose(0, HareSet.EMPTY, { statuses: p.statuses(p.others, 0), preRounds }))).toBe(
      'reject',
    );
  });

  test('one faulty pre-round in the quorum cannot veto a proposal', async () => {
    const p = await scriptedPeers();
    const [a, b, faulty] = p.others;
    const proof = {
      statuses: p.statuses(p.others, 0),
      preRounds: p.preRounds([
        [a, X],
        [b, X],
        [faulty, HareSet.EMPTY],
      ]),
    };
    expect(await p.send(p.propose(0, HareSet.EMPTY, proof))).toBe('reject');
    expect(await p.send(p.propose(0, X, proof))).toBe('accept');
  });

  test('majority: a valid proof A that leaves out what this node heard a majority list gets no commit', async () => {
    const p = await scriptedPeers({ mode: 'majority' });
    await p.toProposal(X);
    expect(await p.send(p.proposeFresh(0, HareSet.EMPTY, p.others))).toBe('accept');
    await p.wait(ROUND_MS);
    expect(p.state).toBe('commit 0');
    expect(p.signed('commit', 0)).toEqual([]);
  });
});

describe('exclusion', () => {
  test('a leader cannot add a value to what the pre-rounds give', async () => {
    const p = await scriptedPeers();
    const { statuses, preRounds } = p.proposeFresh(0, X, p.others);
    expect(await p.send(p.propose(0, X.union(Y), { statuses, preRounds }))).toBe('reject');
  });

  test('a value that only the faulty validator lists stays out', async () => {
    const p = await scriptedPeers();
    const [a, b, faulty] = p.others;
    const preRounds = p.preRounds([
      [a, X],
      [b, X],
      [faulty, X.union(Y)],
    ]);
    expect(await p.send(p.propose(0, X.union(Y), { statuses: p.statuses(p.others, 0), preRounds }))).toBe(
      'reject',
    );
  });
});

describe('termination', () => {
  test('what gossip lost is pulled, and published again', async () => {
    const p = await scriptedPeers();
    p.pullReply = { messages: p.others.map((signer) => encodeMessage(p.preRound(signer, X)).bytes) };
    await p.wait(ROUND_MS);
    expect(p.state).toBe('status 0');
    expect(p.published.filter(({ type }) => type === 'preRound')).toHaveLength(4);
  });

  test('a node that is iterations behind joins the others', async () => {
    const p = await scriptedPeers();
    await p.send(p.status(p.others[0], 6, { statuses: p.statuses(p.others, 6) }));
    expect(p.state).toBe('proposal 6');
    expect(p.signed('status', 6)).toHaveLength(1);
  });

  test('a node that is cut off does not run ahead of the others', async () => {
    const p = await scriptedPeers();
    await p.fromAll((signer) => p.preRound(signer, X));
    await p.wait(20 * ROUND_MS);
    expect(p.state).toBe('status 0');
  });

  test('rounds grow until they outlast the delay', async () => {
    const p = await scriptedPeers();
    await p.send(p.status(p.others[0], 2, { statuses: p.statuses(p.others, 2) }));
    await p.wait(2.5 * ROUND_MS);
    await p.send(p.proposeFresh(2, X, p.others));
    expect(p.signed('commit', 2)).toHaveLength(1);
  });

  test('a lock without its certificate cannot leave a leader with no proof', async () => {
    const p = await scriptedPeers();
    await p.fromAll((signer) => p.status(signer, 0));
    const bare = p.vote(p.others[0], 'status', 1, { lock: 1, statuses: p.statuses(p.others, 0) });
    expect(await p.send(bare)).toBe('reject');
  });

  test('proof A is judged on the pre-rounds that it carries, not on those this node heard', async () => {
    const p = await scriptedPeers();
    await p.toProposal(X);
    expect(await p.send(p.proposeFresh(0, Y, p.others))).toBe('accept');
    expect(p.signed('commit', 0)).toMatchObject([{ setId: Y.id }]);
  });

  test("majority: an equivocator supports everything, so an honest leader's set holds every node's floor", async () => {
    const p = await scriptedPeers({ mode: 'majority', weights: [1n, 1n, 1n, 1n, 1n], leads: 0 });
    const [a, b, faulty] = p.others;
    // Another node heard only the faulty validator's second pre-round, and so has X in its floor.
    await p.send(
      p.preRound(a, X),
      p.preRound(b, X),
      p.preRound(faulty, setOf('other')),
      p.preRound(faulty, X),
    );
    await p.wait(ROUND_MS);
    await p.fromAll((signer) => p.status(signer, 0));
    await p.wait(ROUND_MS);
    expect(p.signed('propose', 0)).toMatchObject([{ setId: X.id }]);
  });
});
