import { describe, expect, test } from 'vitest';
import { hideOwnSignatures } from '../../host/sim/byzantine.ts';
import { leftoverOf } from '../../host/sim/checks/leftovers.ts';
import { addTwin, cutBetween } from '../../host/sim/faults.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { concat } from '../../src/bytes.ts';
import { encodeCertificate } from '../../src/hare/certificate.ts';
import { decodeMessage, encodeMessage } from '../../src/hare/codec.ts';
import { derive } from '../../src/hare/derive.ts';
import { Results } from '../../src/hare/results.ts';
import { HareSet } from '../../src/hare/set.ts';
import { weighPreRounds } from '../../src/hare/validity.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { MessageSchema } from '../../src/proto/gen/hare_pb.ts';
import { LayersReplySchema, PullReplySchema, PullRequestSchema } from '../../src/proto/gen/peer_pb.ts';
import { WatchedNetwork } from '../support/watched.ts';
import { Forge, ROUND_MS, scriptedPeers, setOf, X, Y } from './scripted-peers.ts';

const MODES = ['supermajority', 'majority'];
const except = (net, ...places) => net.nodes.filter((_, i) => !places.includes(i));
const isHare = (packet, type) => packet.channel === 'HareGossip' && decodeMessage(packet.data).type === type;
const isProposalOf = (net, packet, i) =>
  packet.channel === 'ProposalGossip' &&
  decodeSignedProposal(net.genesisHash, packet.data).proposer === net.nodes[i].signer.publicKey;
const proposalOf = (net, i) =>
  net.proposals.find(({ proposer }) => proposer === net.nodes[i].signer.publicKey);

test('happy-path', async () => {
  const net = new WatchedNetwork();
  const timers = [];
  for (const node of net.nodes) {
    node.options.inspect = ({ type, event }) => {
      if (type === '@xstate.event' && /^xstate\.after\..*\.hare\./.test(event.type)) timers.push(event.type);
    };
  }
  await net.startRefereed();
  await net.runTo(1);
  expect(net.decision()).toMatchObject({ iteration: 0, set: { size: 4 } });
  expect(net.messages.length).toBeLessThanOrEqual(17);
  expect(timers).toEqual([]);
});

describe('split-inputs', () => {
  test('held by all is in, held by one is out', async () => {
    const net = new WatchedNetwork();
    net.cut((packet) => isProposalOf(net, packet, 3));
    await net.startRefereed();
    await net.runTo(1);
    expect(net.decision().set.proposalIds).toEqual([0, 1, 2].map((i) => proposalOf(net, i).id).sort());
  });

  test('a part held by two is out, where a proposal held by two is in', async () => {
    const p = await scriptedPeers({ leads: 0 });
    const [a, b, c] = p.others;
    await p.send(
      p.preRound(a, setOf('x', 'y', 'part', 'part 2')),
      p.preRound(b, setOf('x', 'y', 'part', 'part 2')),
    );
    await p.send(p.preRound(c, setOf('x', 'part 2')));
    await p.fromAll((signer) => p.status(signer, 0));
    expect(p.signed('propose', 0)[0].set.values).toEqual(setOf('x', 'y', 'part 2').values);
  });
});

describe('empty-set', () => {
  test('with no proposals, the empty set is decided and certified', async () => {
    const net = new WatchedNetwork();
    net.cut(({ channel }) => channel === 'ProposalGossip');
    await net.startRefereed();
    await net.runTo(1);
    expect(net.decision().set.id).toMatch(/^6127ff91.*b99231$/);
    expect(net.decision().votes.length).toBeGreaterThanOrEqual(3);
    expect(net.node().chain.head).toMatchObject({ proposers: [], timeMs: net.genesis.timeMs + 1 });
  });

  test('with a delay of three wakeup deltas, proposals land within five layers', async () => {
    const net = new WatchedNetwork();
    net.hub.weather = { delayMs: [900, 900], loss: 0, duplication: 0 };
    await net.startRefereed();
    await net.runTo(5);
    const sizes = [1, 2, 3, 4, 5].map((layer) => net.decision(layer).set.size);
    expect(sizes[0]).toBe(0);
    expect(Math.max(...sizes)).toBeGreaterThan(0);
  });
});

test('dead-leader', async () => {
  const net = new WatchedNetwork();
  const forge = new Forge(net);
  const living = except(net, forge.leader(0));
  await net.startRefereed({ nodes: living });
  await net.runTo(1, living);
  expect(net.decision(1, forge.leader(1))).toMatchObject({ iteration: 1, set: { size: 3 } });
});

describe.each(MODES)('two-faced-leader, %s', (mode) => {
  test.each(['at once', 'in the commit round'])('the second propose comes %s', async (when) => {
    const net = new WatchedNetwork({ params: { mode } });
    const forge = new Forge(net);
    const leader = forge.leader(0);
    const [a, b, c] = [0, 1, 2, 3].filter((i) => i !== leader);
    // Only `a` and the leader hold a's proposal, so different quorums of pre-rounds derive different sets.
    net.cut((packet) => isProposalOf(net, packet, a) && packet.to !== `v${leader}`);
    hideOwnSignatures(net.nodes[leader], net);
    const proposed = [];
    tamper(net.nodes[leader], {
      publish(topic, data, endpoint) {
        if (topic !== 'HareGossip' || decodeMessage(data).type !== 'propose' || proposed.length > 0)
          return false;
        const listed = (signer) => net.messages.find((m) => m.type === 'preRound' && m.signer === signer).set;
        const { statuses } = decodeMessage(data);
        const face = (pairs) => {
          const preRounds = forge.preRounds([...pairs, [b, listed(b)], [c, listed(c)]]);
          return forge.propose(0, derive(forge.committee, weighPreRounds(forge.committee, preRounds)), {
            statuses,
            preRounds,
          });
        };
        const faces = [
          face([
            [leader, listed(a)],
            [a, listed(a)],
          ]),
          face([[leader, HareSet.EMPTY]]),
        ];
        proposed.push(...faces);
        const say = (said, only) => void endpoint.publish(topic, encodeMessage(said).bytes, only);
        say(faces[0], (peer) => peer !== `v${a}`);
        const lateMs = mode === 'majority' ? 1.4 * ROUND_MS : 14;
        net.clock.setTimeout(
          () => say(faces[1], (peer) => peer === `v${a}`),
          when === 'at once' ? 0 : lateMs,
        );
        return true;
      },
    });
    await net.startRefereed({ faulty: [leader] });
    await net.runTo(1, except(net, leader));
    expect(proposed[0].setId).not.toBe(proposed[1].setId);
    expect(new Set([a, b, c].map((i) => net.decision(1, i).set.id)).size).toBe(1);
    expect(await net.node(a).evidence()).toMatchObject([
      { validator: net.nodes[leader].signer.publicKey, layer: 1, kind: 'propose' },
    ]);
  });
});

test('pre-round-flood', async () => {
  const net = new WatchedNetwork();
  const forge = new Forge(net);
  const honest = except(net, 3);
  const accepted = new Map(honest.map(({ name }) => [name, 0]));
  net.hub.observers.push({
    judged: ({ to, channel, data }, verdict) => {
      const isFlood = channel === 'HareGossip' && decodeMessage(data).signer === 3;
      if (isFlood && verdict === 'accept') accepted.set(to, accepted.get(to) + 1);
    },
  });
  const flooder = net.hub.join('v3');
  await net.startRefereed({ faulty: [3], nodes: honest });
  await net.clock.advance(200);
  for (let i = 0; i < 30; i++) {
    await flooder.publish(
      'HareGossip',
      encodeMessage(forge.preRound(3, setOf(`flood ${i}`))).bytes,
      (peer) => peer === `v${i % 3}`,
    );
  }
  await net.runTo(1, honest);
  expect([...accepted.values()]).toEqual([2, 2, 2]);
  expect(net.decision().set.size).toBe(3);
});

test('hidden-lock', async () => {
  const net = new WatchedNetwork();
  net.cut(
    (packet) => isHare(packet, 'notify') && decodeMessage(packet.data).iteration === 0 && packet.to !== 'v0',
  );
  net.cut(({ channel }) => channel === 'pull');
  await net.startRefereed();
  await net.runTo(1, [net.nodes[0]]);
  expect(net.heights).toEqual([1, 0, 0, 0]);
  net.cut(cutBetween([['v0'], ['v1', 'v2', 'v3']]));
  await net.runTo(1);
  expect(net.decision(1, 0).iteration).toBe(0);
  expect(net.decision(1, 1).iteration).toBeGreaterThan(0);
  expect(net.decision(1, 1).set.id).toBe(net.decision(1, 0).set.id);
});

describe('split-heal', () => {
  test('two and two decide nothing, and all decide once healed', async () => {
    const net = new WatchedNetwork();
    const heal = net.cut(
      cutBetween([
        ['v0', 'v1'],
        ['v2', 'v3'],
      ]),
    );
    await net.startRefereed();
    await net.clock.advance(20_000);
    expect(net.heights).toEqual([0, 0, 0, 0]);
    expect(net.node().health()).toEqual({
      status: 'stalled',
      reason: 'layer 1 is not committed; not heard: v2, v3',
    });
    heal();
    expect(await net.reach(1, 10_000)).toBe(true);
    expect(net.node().health().status).toBe('synced');
  });

  test('the one of three and one catches up by pull', async () => {
    const net = new WatchedNetwork();
    net.cut(({ to, channel }) => to === 'v3' && channel !== 'pull' && channel !== 'fetch');
    const heal = net.cut(cutBetween([['v0', 'v1', 'v2'], ['v3']]));
    await net.startRefereed();
    await net.runTo(1, except(net, 3));
    expect(net.heights).toEqual([1, 1, 1, 0]);
    heal();
    await net.runTo(1);
    expect(net.decision(1, 3).set.id).toBe(net.decision(1, 0).set.id);
  });
});

describe('majority-forks', () => {
  async function decisions(mode, hasTwin) {
    const net = new WatchedNetwork({ weights: [1n, 1n, 1n, 1n, 1n], params: { mode } });
    hideOwnSignatures(net.nodes[0], net);
    if (hasTwin) addTwin(net, net.nodes[0]);
    net.cut(
      cutBetween([
        ['v0', 'v1', 'v2'],
        ['v0b', 'v3', 'v4'],
      ]),
    );
    await net.start();
    await net.reach(1, 12_000, [net.nodes[1], net.nodes[3]]);
    return new Set(net.nodes.flatMap((node) => node.handle?.chain.block(1)?.setId ?? [])).size;
  }

  test('a twin forks majority mode', async () => expect(await decisions('majority', true)).toBe(2));
  test('a partition alone does not', async () => expect(await decisions('majority', false)).toBe(1));
  test('supermajority mode waits', async () => expect(await decisions('supermajority', true)).toBe(0));
});

describe('crash-everywhere', () => {
  const slots = ['/proposal', '/preRound/0', '/status/0', '/propose/0', '/commit/0', '/notify/0', 'head'];
  const cases = slots.flatMap((slot) =>
    ['during', 'after'].flatMap((when) => ['one', 'all'].map((who) => [who, when, slot])),
  );

  test.each(cases)('%s killed %s the flush of %s', async (who, when, slot) => {
    const net = new WatchedNetwork({ seed: `${who} ${when} ${slot}` });
    const leader = new Forge(net).leader(0);
    const victims = who === 'one' ? [net.nodes[leader]] : net.nodes;
    let kills = 0;
    const kill = () => {
      for (const node of victims) node.crash();
      for (const node of victims) net.clock.setTimeout(() => node.start(), 50);
    };
    const disk = slot === 'head' ? net.nodes[leader].data : net.nodes[leader].journal;
    disk.onWrite = (batch) => {
      if (!batch.some(([key, value]) => value && key.endsWith(slot)) || kills++ > 0) return;
      net.clock.setTimeout(kill, when === 'during' ? 0 : 1);
    };
    await net.startRefereed();
    await net.clock.advance(50);
    // Only the leader hears of this tx, so only it can serve the body.
    net.cut(({ channel }) => channel === 'TxGossip');
    const { id } = await net.submit(net.transfer(0, 0), leader);
    await net.runTo(3);
    expect(kills).toBeGreaterThan(0);
    for (const i of [0, 1, 2, 3]) {
      expect(await net.node(i).evidence()).toEqual([]);
      expect(net.node(i).chain.tx(id)?.result.code).toBe(0);
    }
  });
});

test('exact-threshold', async () => {
  const weights = [1n, 1n, 1n, 3n];
  async function heightWith(places) {
    const net = new WatchedNetwork({ weights });
    await net.start(places.map((i) => net.nodes[i]));
    await net.reach(1, 15_000, [net.nodes[places[0]]]);
    return net.nodes[places[0]].height;
  }
  expect(await heightWith([0, 3])).toBe(0);
  expect(await heightWith([0, 1, 2])).toBe(0);
  expect(await heightWith([0, 1, 3])).toBe(1);
});

describe('bad-certificate', () => {
  const spoilers = {
    empty: () => [],
    short: (votes) => votes.slice(1),
    'with a repeated signer': ([first, second]) => [first, second, second],
    'with an outsider': ([first, second, third]) => [first, second, { ...third, signer: 4 }],
    'of mixed iterations': (votes, later) => [votes[0], votes[1], later[2]],
  };
  const spoilt = (p, type, spoil) => {
    const [good, later] = [0, 1].map((iteration) => p.certificate(p.others, iteration, HareSet.EMPTY, type));
    return { ...p.at, ...good, votes: spoil(good.votes, later.votes) };
  };
  async function syncWith(p, decision) {
    p.wire.serve('layers', () =>
      encode(LayersReplySchema, { height: 1n, layers: [{ decision: encodeCertificate(decision) }] }),
    );
    p.pullReply = { height: 2n };
    await p.wait(ROUND_MS + 20);
  }

  test.each(Object.entries(spoilers))('%s is rejected by gossip and by sync', async (_, spoil) => {
    const p = await scriptedPeers();
    expect(await p.send(p.notify(p.others[0], spoilt(p, 'commit', spoil)))).toBe('reject');
    p.penalties = [];
    await syncWith(p, spoilt(p, 'notify', spoil));
    expect(p.decided).toBeUndefined();
    expect(p.penalties).toHaveLength(1);
  });

  test('a valid one passes at a node that saw nothing else', async () => {
    const p = await scriptedPeers();
    await syncWith(p, p.decision(p.others, 7, HareSet.EMPTY));
    expect(p.node.height).toBe(1);
  });
});

test('replay', async () => {
  const p = await scriptedPeers();
  const [signer] = p.others;
  const real = p.preRound(signer, X);
  const other = 'ab'.repeat(32);
  const elsewhere = [{ genesisHash: other }, { parent: other }, { layer: 2 }, { type: 'commit' }];
  for (const fields of elsewhere) {
    expect(await p.send({ ...real, signature: p.preRound(signer, X, fields).signature })).toBe('reject');
  }
  expect(await p.send(p.preRound(signer, X, { parent: other }))).toBe('ignore');
  expect((await p.pull()).messages).toHaveLength(1);
  expect(await p.send(real)).toBe('accept');
});

test('stripped-copy', async () => {
  const p = await scriptedPeers();
  const [signer] = p.others;
  const certificate = p.certificate(p.others, 0, X);
  const [notify, propose] = [p.notify(signer, certificate), p.proposeFresh(0, X, p.others)];
  const nested = concat(encodeMessage(notify).bytes, Uint8Array.of(0x6a, 2, 8, 1));
  const copies = [
    { ...notify, certificate: undefined },
    { ...notify, statuses: p.statuses(p.others, 0) },
    { ...propose, preRounds: undefined },
    { ...propose, certificate },
    { ...propose, preRounds: { ...propose.preRounds, sets: [] } },
    { ...propose, preRounds: { ...propose.preRounds, sets: [X, Y] } },
    nested,
  ];
  for (const copy of copies) expect(await p.send(copy)).toBe('reject');
  expect([await p.send(propose), await p.send(notify)]).toEqual(['accept', 'accept']);
});

test('set-id', async () => {
  expect(setOf('a', 'b', 'c').id).toBe(setOf('c', 'a', 'b', 'a').id);
  const p = await scriptedPeers();
  const wire = decode(MessageSchema, encodeMessage(p.preRound(p.others[0], X.union(Y))).bytes);
  const [low, high] = [wire.set.subarray(0, 33), wire.set.subarray(33)];
  for (const set of [concat(high, low), concat(low, low, high)]) {
    expect(await p.send(encode(MessageSchema, { ...wire, set }))).toBe('reject');
  }
  expect(await p.send(encode(MessageSchema, wire))).toBe('accept');
});

test('early-and-future', async () => {
  // The empty block 1 is the same on every run of one genesis, so a first run shows the parent of layer 2.
  const [first, p] = [await scriptedPeers(), await scriptedPeers()];
  await first.offer(first.decision(first.others, 0, HareSet.EMPTY));
  const next = { layer: 2, parent: first.node.handle.chain.head.hash };
  const [a, b, c] = p.others;
  expect(await p.fromAll((signer) => p.preRound(signer, X, next), [a, b])).toBe('accept');
  expect(await p.send(p.preRound(c, X, { ...next, parent: 'ab'.repeat(32) }))).toBe('accept');
  expect(await p.send(p.commit(a, 2 ** 32 - 1, X))).toBe('ignore');
  expect(await p.send(p.vote(a, 'commit', 1, { ...next, setId: X.id }))).toBe('ignore');
  expect(await p.send(p.preRound(a, X, { layer: 3 }))).toBe('ignore');
  expect((await p.pull()).messages).toHaveLength(1);
  await p.offer(p.decision(p.others, 0, HareSet.EMPTY));
  const held = (await p.pull(2)).messages.map(decodeMessage).filter(({ signer }) => signer !== p.me);
  expect(held.map(({ signer }) => signer)).toEqual([a, b]);
  await p.wait(2000);
  expect(p.state).toBe('status 0');
});

test('withheld-data', async () => {
  const net = new WatchedNetwork();
  const forge = new Forge(net);
  const [faulty, holder] = [forge.leader(3), forge.leader(0)];
  const [faultyName, holderName] = [`v${faulty}`, `v${holder}`];
  net.cut(({ channel }) => channel === 'TxGossip');
  net.cut((packet) => isProposalOf(net, packet, faulty) && packet.to !== holderName);
  net.cut(({ from, to, channel }) => channel === 'fetch' && from === faultyName && to !== holderName);
  await net.startRefereed({ faulty: [faulty] });
  await net.clock.advance(50);
  const { id } = await net.submit(net.transfer(0, 0), faulty);
  await net.runTo(1);
  for (const i of [0, 1, 2, 3]) {
    expect(net.decision(1, i).set.proposalIds).toContain(proposalOf(net, faulty).id);
    expect(net.node(i).chain.tx(id)?.layer).toBe(1);
  }
});

describe('buffer-and-leaks', () => {
  test('after layer 1,000, the buffer has 981 but not 980', () => {
    const results = new Results();
    for (let layer = 1; layer <= 1000; layer++) results.add({ layer });
    expect(results.getResult(981)).toEqual({ layer: 981 });
    expect(() => results.getResult(980)).toThrow('ErrTooOld');
    expect(() => results.getResult(1001)).toThrow('ErrNoResult');
    expect(() => results.add({ layer: 980 })).toThrow('ErrTooLate');
  });

  test('no timer, actor or message of a finished layer remains', async () => {
    const net = new WatchedNetwork({ weights: [1n], params: { layersPerEpoch: 20 } });
    const [node] = net.nodes;
    const actorsOf = (actor) =>
      1 + Object.values(actor.getSnapshot().children ?? {}).reduce((sum, child) => sum + actorsOf(child), 0);
    const census = async (layer) => {
      await net.runTo(layer);
      await net.clock.advance(100);
      return [actorsOf(net.node().actor), node.pendingTimers, leftoverOf(net.node().actor, layer)];
    };
    await net.start();
    const early = await census(20);
    expect(await census(1000)).toEqual(early);
    expect(early[2]).toBeUndefined();
    const asker = net.hub.join('asker');
    await net.clock.advance(30);
    const ask = async (layer) =>
      decode(
        PullReplySchema,
        await net.during(asker.request('v0', 'pull', encode(PullRequestSchema, { layer: BigInt(layer) }))),
      );
    expect(await ask(1001)).toMatchObject({ messages: [] });
    expect((await ask(500)).decision).toEqual(Uint8Array.from(net.node().chain.certificate(500)));
  });
});
