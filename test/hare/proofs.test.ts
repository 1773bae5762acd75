// Whatever a message proves counts and is passed on, whether or not its header is of use.
import { describe, expect, test } from 'vitest';
import { injectFaults } from '../../host/sim/faults.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { decodeMessage, encodeMessage } from '../../src/hare/codec.ts';
import { HareSet } from '../../src/hare/set.ts';
import { encode } from '../../src/proto/codec.ts';
import { PullReplySchema } from '../../src/proto/gen/peer_pb.ts';
import { WatchedNetwork } from '../support/watched.ts';
import { Forge, ROUND_MS, scriptedPeers, setOf, X, Y } from './scripted-peers.ts';

test('three of seven who hide a status quorum do not fork majority mode', async () => {
  const net = new WatchedNetwork({ weights: Array(7).fill(1n), params: { mode: 'majority' } });
  const faulty = [0, 1, 2].map((iteration) => new Forge(net).leader(iteration));
  const honest = [...net.nodes.keys()].filter((i) => !faulty.includes(i));
  const scenario = parseScenario(`
    weights = [1, 1, 1, 1, 1, 1, 1]
    weather.delay = ["240ms", "240ms"]
    ${faulty.map((i) => `[[fault]]\nkind = "byzantine"\nnode = "v${i}"\nbehaviours = ["hide-quorum"]`).join('\n')}
  `);
  net.hub.weather = scenario.weather;
  injectFaults(net, scenario, []);
  await net.startRefereed({ faulty });
  await net.runTo(
    1,
    honest.map((i) => net.nodes[i]),
  );
  // The attack got as far as to have three honest validators notify a set that the fourth never committed to.
  const notifies = net.messages.filter(({ type, iteration }) => type === 'notify' && iteration === 1);
  expect(
    notifies
      .map(({ signer }) => signer)
      .slice(0, 3)
      .sort(),
  ).toEqual(honest.slice(1));
  expect(honest.map((i) => net.decision(1, i).set.id)).toEqual(Array(4).fill(notifies[0].setId));
});

const served = async (p) => (await p.pull()).messages.map(decodeMessage);

/** The node holds a status quorum of this iteration, and no certificate. */
async function at(iteration, options) {
  const p = await scriptedPeers(options);
  await p.send(p.status(p.others[2], iteration, { statuses: p.statuses(p.others, iteration) }));
  return p;
}

describe('a newer status quorum counts, and is served', () => {
  test.each([
    ['a header that is held', []],
    ['a full slot', [0, 1]],
  ])('under %s', async (_, certified) => {
    const p = await at(1);
    const [a] = p.others;
    const statuses = p.statuses(p.others, 1);
    const locked = certified.map((i) =>
      p.status(a, 2, { statuses, certificate: p.certificate(p.others, i, X) }),
    );
    await p.send(...locked, p.status(a, 2, { statuses }));
    expect(await p.send(p.status(a, 2, { statuses: p.statuses(p.others, 2) }))).toBe('accept');
    expect(p.state).toBe('proposal 2');
    expect((await served(p)).filter((m) => m.signer === a && m.statuses.iteration === 2)).toHaveLength(1);
  });
});

describe('a new certificate becomes the lock', () => {
  const carriers = {
    'a full slot': (p, [a], statuses, certificate) => [
      p.status(a, 3, { statuses }),
      p.status(a, 3, { statuses, certificate: p.certificate(p.others, 0, X) }),
      p.status(a, 3, { statuses, certificate }),
    ],
    'an iteration below the window': (p, [a], _, certificate) => [p.notify(a, certificate)],
    'a propose that is held': (p, _, statuses, certificate) => [
      p.proposeFresh(3, X, p.others),
      p.propose(3, X, { statuses, certificate }),
    ],
  };

  test.each(Object.entries(carriers))('from %s', async (_, make) => {
    const p = await at(3, { leads: 0 });
    const messages = make(p, p.others, p.statuses(p.others, 3), p.certificate(p.others, 1, X));
    expect(await p.send(...messages)).toBe('accept');
    expect((await served(p)).filter((m) => m.certificate?.iteration === 1)).toHaveLength(1);
    await p.wait(4 * ROUND_MS);
    expect(p.signed('status', 4)).toMatchObject([{ lock: 2 }]);
  });
});

test("a relay that swaps the leader's proof B for a proof A does not stop the commit", async () => {
  const p = await scriptedPeers({ mode: 'majority' });
  await p.toProposal(X);
  const [statuses, certificate] = [p.statuses(p.others, 1), p.certificate(p.others, 0, Y)];
  await p.send(p.notify(p.others[0], certificate), p.proposeFresh(1, Y, p.others));
  expect(await p.send(p.propose(1, Y, { statuses, certificate }))).toBe('accept');
  await p.wait(2 * ROUND_MS);
  expect(p.signed('commit', 1)).toMatchObject([{ setId: Y.id }]);
});

test('a status that came too soon for a full slot counts when another peer relays it', async () => {
  const [first, p] = [await scriptedPeers(), await scriptedPeers()];
  await first.offer(first.decision(first.others, 0, HareSet.EMPTY));
  const [decoy, another, real] = ['ab'.repeat(32), 'cd'.repeat(32), first.node.handle.chain.head.hash].map(
    (parent) => p.status(p.others[0], 0, { layer: 2, parent }),
  );
  expect(await p.send(decoy, another, real)).toBe('ignore');
  await p.offer(p.decision(p.others, 0, HareSet.EMPTY));
  p.wire = p.network.hub.join('relay');
  await p.wait(30);
  expect(await p.send(real)).toBe('accept');
});

test('majority: a certificate for another set proves a second propose, and stops the notify', async () => {
  const p = await scriptedPeers({ mode: 'majority' });
  await p.toProposal();
  await p.send(p.proposeFresh(0, X, p.others), p.notify(p.others[0], p.certificate(p.others, 0, Y)));
  await p.wait(2 * ROUND_MS);
  expect([p.state, p.signed('notify', 0)]).toEqual(['notify 0', []]);
});

describe('what one sender can make a node hold, verify and relay', () => {
  test('a proof counts once, however many forms it takes, and a false one is rejected', async () => {
    const p = await at(3, { weights: Array(5).fill(1n) });
    const everyone = [p.me, ...p.others];
    const forms = everyone.map((left) => everyone.filter((signer) => signer !== left));
    const verdicts = [];
    for (const signers of forms)
      verdicts.push(await p.send(p.notify(p.others[0], p.certificate(signers, 0, X))));
    expect(verdicts).toEqual(['accept', 'ignore', 'ignore', 'ignore', 'ignore']);
    expect(await p.send(p.notify(p.others[0], p.certificate(p.others.slice(1), 1, X)))).toBe('reject');
  });

  test('a validator that floods gossip and pull replies fills its slots and no more, and layers keep their time', async () => {
    async function run(floods) {
      const net = new WatchedNetwork();
      const [forge, honest] = [new Forge(net), net.nodes.slice(0, 3)];
      const seen = { verified: 0, relayed: new Set(), penalties: [] };
      honest[0].alter = ({ verifier, ...ports }) => {
        const consensus = (...check) => ++seen.verified && verifier.consensus(...check);
        return { ...ports, verifier: { ...verifier, consensus } };
      };
      net.hub.observers.push({
        sent: ({ from, channel, data }) => {
          if (from === 'v0' && channel === 'HareGossip' && decodeMessage(data).signer === 3)
            seen.relayed.add(data.join());
        },
        penalised: (by, _, reason) => by === 'v0' && seen.penalties.push(reason),
      });
      const flood = (name) =>
        Array.from({ length: floods ? 200 : 0 }, (_, i) =>
          i % 2 ? forge.preRound(3, setOf(name + i)) : forge.commit(3, i % 4 ? i : 0, setOf(name + i)),
        ).map((message) => encodeMessage(message).bytes);
      const [flooder, greedy] = [net.hub.join('v3'), net.hub.join('greedy')];
      flooder.serve('pull', () => encode(PullReplySchema, { messages: flood('served') }));
      greedy.serve('pull', () =>
        encode(PullReplySchema, { messages: Array(floods ? 2601 : 0).fill(X.encode()) }),
      );
      await net.startRefereed({ faulty: [3], nodes: honest });
      await net.clock.advance(80);
      for (const bytes of flood('gossiped'))
        await flooder.publish('HareGossip', bytes, (peer) => peer === 'v0');
      await net.runTo(3, honest);
      return { ...seen, tookMs: net.clock.now() - net.genesis.timeMs };
    }
    const [calm, flooded] = [await run(false), await run(true)];
    expect(flooded.relayed.size).toBe(4);
    expect(flooded.verified).toBeLessThanOrEqual(calm.verified + 4);
    expect(flooded.penalties).toContain('it served too many Hare messages');
    expect(flooded.tookMs).toBeLessThan(1.05 * calm.tookMs);
  });
});
