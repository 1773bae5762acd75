import { describe, expect, test } from 'vitest';
import { MISBEHAVE } from '../../host/sim/byzantine.ts';
import { SimNode } from '../../host/sim/sim-node.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { utf8 } from '../../src/bytes.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { HareSet } from '../../src/hare/set.ts';
import { encodeBundle } from '../../src/proposal/wire.ts';
import { scriptedPeers } from '../hare/scripted-peers.ts';
import { WatchedNetwork } from '../support/watched.ts';

const signedBy = (net, i, layer) =>
  [
    ...net.messages.filter(({ signer }) => signer === i),
    ...net.proposals.filter(({ proposer }) => proposer === net.nodes[i].signer.publicKey),
  ].filter((signed) => signed.layer === layer);

function penaltiesOf(net) {
  const penalties = [];
  net.hub.observers.push({ penalised: (_, peer, reason) => penalties.push([peer, reason]) });
  return penalties;
}

describe('pacing', () => {
  test('layers begin one duration apart, from genesis time', async () => {
    const net = new WatchedNetwork();
    await net.startRefereed();
    await net.runTo(4);
    expect([2, 3, 4].map((layer) => net.node().chain.block(layer).timeMs - net.genesis.timeMs)).toEqual([
      1001, 2001, 3001,
    ]);
  });

  test.each([-60_000, 60_000])(
    'one clock that is %i ms off moves neither the pace nor block time',
    async (skewMs) => {
      const net = new WatchedNetwork();
      await net.start();
      await net.runTo(1);
      net.nodes[3].skewMs = skewMs;
      await net.runTo(6);
      expect(Math.abs(net.node().chain.block(6).timeMs - net.genesis.timeMs - 5000)).toBeLessThan(100);
      expect(signedBy(net, 3, 6).length).toBeGreaterThan(0);
    },
  );
});

describe('sync', () => {
  async function longChain(prepare = () => {}) {
    const net = new WatchedNetwork();
    prepare(net);
    await net.start();
    await net.runTo(1);
    const { id } = await net.submit(net.transfer(0, 0));
    await net.runTo(35);
    return { net, id };
  }

  test('a late full node reaches the same hashes across epochs, and is closed to txs until it has', async () => {
    const { net, id } = await longChain();
    const late = net.add('late');
    late.start();
    await net.runTo(5, [late]);
    expect(late.handle.health().status).toBe('syncing');
    expect((await net.submit(net.transfer(1, 0), 4)).code).toBe(20);
    await net.runTo(38);
    expect(late.handle.health().status).toBe('synced');
    expect(late.handle.chain.block(38)).toEqual(net.node().chain.block(38));
    expect(late.handle.chain.tx(id)).toEqual(net.node().chain.tx(id));
    expect((await net.submit(net.transfer(1, 0), 4)).code).toBe(0);
  });

  test('a false height silences nobody, and costs the liar its connection', async () => {
    const net = new WatchedNetwork();
    const penalties = penaltiesOf(net);
    MISBEHAVE['false-height'](net.nodes[3], net, net.rng.fork('liar'));
    const statuses = new Set();
    net.observe({ committed: ({ handle }) => statuses.add(handle.health().status) });
    await net.startRefereed({ faulty: [3] });
    await net.runTo(5, net.nodes.slice(0, 3));
    expect(statuses).not.toContain('syncing');
    expect(penalties).toContainEqual(['v3', 'it claims layers that it does not deliver']);
  });

  test('a peer of another chain is dropped, with both hashes named', async () => {
    const [net, other] = [new WatchedNetwork(), new WatchedNetwork({ seed: 'other' })];
    const penalties = penaltiesOf(net);
    const stranger = new SimNode({ ...net, genesis: other.genesis }, 'stranger', other.nodes[0].signer);
    await net.start([net.nodes[0], stranger]);
    await net.clock.advance(90);
    expect(penalties).toContainEqual([
      'stranger',
      `its genesis hash is ${other.genesisHash}, and this node's is ${net.genesisHash}`,
    ]);
  });

  test('a peer that sends a body with the wrong hash is dropped', async () => {
    const net = new WatchedNetwork();
    const penalties = penaltiesOf(net);
    const junk = encodeBundle({ proposals: [], bodies: [utf8('junk')] });
    tamper(net.nodes[3], {
      publish: (topic) => topic === 'TxGossip',
      answer: (protocol, reply) => (protocol === 'fetch' ? junk : reply),
    });
    await net.startRefereed({ faulty: [3] });
    await net.clock.advance(40);
    await net.submit(net.transfer(0, 0), 3);
    await net.runTo(1, net.nodes.slice(0, 3));
    expect(penalties).toContainEqual(['v3', 'WrongHash: it sent data that was not asked for']);
  });

  test('a certificate on another parent halts the node, and blames no peer', async () => {
    const p = await scriptedPeers();
    p.at = { layer: 1, parent: 'ab'.repeat(32) };
    await p.offer(p.decision(p.others, 0, HareSet.EMPTY));
    expect(p.node.haltCause).toMatch(/has diverged.*abababab/);
    expect(p.penalties).toEqual([]);
  });
});

describe('the journal', () => {
  test('a wiped validator syncs, signs nothing below its highest layer, and votes again', async () => {
    const net = new WatchedNetwork();
    await net.startRefereed();
    await net.runTo(5);
    const before = [1, 2, 3, 4, 5].flatMap((layer) => signedBy(net, 0, layer)).length;
    net.nodes[0].crash();
    net.nodes[0].data.wipe();
    net.nodes[0].start();
    await net.runTo(8);
    expect([1, 2, 3, 4, 5].flatMap((layer) => signedBy(net, 0, layer))).toHaveLength(before);
    expect(signedBy(net, 0, 8).length).toBeGreaterThan(0);
  });

  test('a validator without one is silent until it has tallied a decision on a block made since its start', async () => {
    const net = new WatchedNetwork();
    await net.startRefereed();
    await net.runTo(2);
    net.nodes[0].crash();
    net.nodes[0].journal.wipe();
    net.nodes[0].start();
    await net.runTo(12);
    // Layer 5 is the first whose time is past the start and the drift.
    expect([3, 4, 5, 6].flatMap((layer) => signedBy(net, 0, layer))).toEqual([]);
    expect(signedBy(net, 0, 12).length).toBeGreaterThan(0);
  });

  test('a validator that lost its data too is not made to sign an old layer by replayed votes', async () => {
    const net = new WatchedNetwork();
    const gossip = [];
    net.hub.observers.push({ published: (_, topic, data) => gossip.push([topic, data]) });
    await net.start();
    await net.runTo(1);
    const replay = gossip.splice(0);
    await net.runTo(3);
    for (const node of net.nodes) node.crash();
    const [victim] = net.nodes;
    victim.journal.wipe();
    victim.data.wipe();
    victim.start();
    const stranger = net.hub.join('stranger');
    await net.clock.advance(1000);
    for (const [topic, data] of replay) void stranger.publish(topic, data);
    gossip.length = 0;
    await net.clock.advance(30_000);
    expect([victim.height, gossip]).toEqual([1, []]);
  });

  test('of two copies that start before genesis, at least one stops itself', async () => {
    const net = new WatchedNetwork();
    const copy = net.add('copy', net.nodes[0].signer);
    await net.start();
    await net.runTo(1);
    copy.skewMs = 5;
    await net.runTo(3, net.nodes.slice(1, 4));
    expect(copy.haltCause ?? net.nodes[0].haltCause).toMatch(/a second copy is running/);
  });

  test('a failed flush halts the node before it sends', async () => {
    const net = new WatchedNetwork();
    await net.start();
    await net.runTo(1);
    net.nodes[0].journal.isFull = true;
    await net.runTo(2, net.nodes.slice(1));
    expect(net.nodes[0].haltCause).toBe('the disk is full');
    expect(signedBy(net, 0, 2)).toEqual([]);
  });
});

test('a node alone is peerless and takes no tx, unless it is a quorum', async () => {
  for (const [weights, status, code] of [
    [[1n, 1n], 'peerless', 20],
    [[3n, 1n], 'synced', 0],
  ]) {
    const net = new WatchedNetwork({ weights });
    await net.start([net.nodes[0]]);
    await net.clock.advance(50);
    expect(net.node().health().status).toBe(status);
    expect((await net.submit(net.transfer(0, 0))).code).toBe(code);
  }
});

test('a state that does not give the trie of the head halts the node as it starts', async () => {
  const net = new WatchedNetwork({ weights: [1n] });
  const [node] = net.nodes;
  await net.start();
  await net.runTo(1);
  node.crash();
  const store = node.data.open(net.clock, () => true);
  await net.during(
    store.write(
      [
        [KEYS.state(`account/${net.accounts[0].address}`), new Uint8Array(16)],
        [KEYS.trie, undefined],
      ],
      { sync: true },
    ),
  );
  node.start();
  await net.clock.advance(50);
  expect(node.haltCause).toMatch(/^the stored state is damaged/);
});

test('stop ends the node without a cause', async () => {
  const net = new WatchedNetwork({ weights: [1n] });
  await net.start();
  await net.runTo(1);
  const handle = net.node();
  await net.during(handle.stop());
  expect(await handle.done).toEqual({});
});
