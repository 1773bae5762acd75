// One validator or a few peers try to starve the others, or to fill their disks.
import { describe, expect, test } from 'vitest';
import { rewriteProposals } from '../../host/sim/behaviours/own-proposals.ts';
import { hideOwnSignatures, MISBEHAVE } from '../../host/sim/byzantine.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { EMPTY, sha256Hex } from '../../src/bytes.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import { WatchedNetwork } from '../support/watched.ts';

/** The last validator behaves as a scenario file would have it. */
function withFaulty(behaviour, options = {}) {
  const net = new WatchedNetwork(options);
  const [faulty, honest] = [net.nodes.at(-1), net.nodes.slice(0, -1)];
  hideOwnSignatures(faulty, net);
  const file = `[[fault]]\nkind = "byzantine"\nnode = "v3"\nbehaviours = ["${behaviour}"]`;
  if (behaviour) MISBEHAVE[parseScenario(file).faults[0].behaviours[0]](faulty, net, net.rng.fork('faulty'));
  return { net, faulty, honest, start: () => net.startRefereed({ faulty: [honest.length] }) };
}

const proposersOf = (net, layer) => net.node().chain.block(layer).proposers;
const proposerOf = (net, { channel, data }) =>
  channel === 'ProposalGossip' && decodeSignedProposal(net.genesisHash, data).proposer;

/** Each of the nodes gets a tx that the others can only fetch. */
async function giveEachATx(net, nodes, nonce) {
  const ids = [];
  for (const i of nodes.keys()) ids.push((await net.submit(net.transfer(i, nonce), i)).id);
  return ids;
}

describe('a relayer that stalls', () => {
  test('keeps no honest proposal out of a block', async () => {
    const { net, honest, start } = withFaulty('stall-bodies');
    net.cut(({ channel }) => channel === 'TxGossip');
    await start();
    for (let layer = 2; layer <= 4; layer++) {
      await net.runTo(layer - 1, honest);
      const ids = await giveEachATx(net, honest, layer - 2);
      await net.runTo(layer, honest);
      expect(net.node().chain.block(layer).txIds.toSorted()).toEqual(ids.toSorted());
    }
  });

  test('nor do twelve without keys', async () => {
    const net = new WatchedNetwork({ params: { wakeupDeltaMs: 400 } });
    for (let i = 0; i < 12; i++) {
      const wire = net.hub.join(`stranger${i}`);
      wire.subscribe('ProposalGossip', () => 'accept');
      wire.serve('fetch', () => EMPTY);
    }
    net.hub.routes.push(({ from, to, channel }) => {
      if (from.startsWith('stranger') && channel === 'fetch') return 2900;
      return channel === 'ProposalGossip' && (from + to).includes('stranger') ? 1 : undefined;
    });
    net.cut(({ channel }) => channel === 'TxGossip');
    await net.startRefereed();
    await net.runTo(1);
    const ids = await giveEachATx(net, net.nodes, 0);
    await net.runTo(2);
    expect(net.node().chain.block(2).txIds.toSorted()).toEqual(ids.toSorted());
  });
});

describe('the wait for proposals', () => {
  /** From the last layer's first proposal to v0's pre-round. */
  function watchWait(net) {
    const seen = { waitMs: 0 };
    let proposedMs = 0;
    net.hub.observers.push({
      published(from, topic) {
        if (from !== 'v0') return;
        if (topic === 'ProposalGossip') proposedMs = net.clock.now();
        if (topic !== 'HareGossip' || !proposedMs) return;
        seen.waitMs = net.clock.now() - proposedMs;
        proposedMs = 0;
      },
    });
    return seen;
  }

  test.each([
    ['every message takes 350 ms', {}, () => 350],
    ['every message takes 1 s', {}, () => 1000],
    [
      'proposals come after their layer is decided',
      {},
      ({ channel }) => (channel === 'ProposalGossip' ? 900 : 10),
    ],
    [
      'proposals are slow in majority mode',
      { params: { mode: 'majority' } },
      ({ channel }) => (channel === 'ProposalGossip' ? 700 : 10),
    ],
  ])('grows if %s, so that block time follows the honest clocks', async (_, options, route) => {
    const { net, honest, start } = withFaulty('backdate', options);
    net.hub.routes.push(route);
    await start();
    await net.runTo(4, honest);
    const beganMs = net.clock.now();
    await net.runTo(7, honest);
    for (const layer of [5, 6, 7]) expect(proposersOf(net, layer).length).toBeGreaterThanOrEqual(3);
    expect(net.node().chain.head.timeMs).toBeGreaterThan(beganMs);
  });

  test('shrinks as soon as the network is quick again', async () => {
    const net = new WatchedNetwork();
    const live = net.nodes.slice(0, 3);
    const seen = watchWait(net);
    net.hub.routes.push(({ channel }) => (channel === 'ProposalGossip' ? 700 : undefined));
    await net.start(live);
    await net.runTo(5, live);
    expect(seen.waitMs).toBeGreaterThan(700);
    net.hub.routes.pop();
    await net.runTo(7, live);
    expect(seen.waitMs).toBeLessThan(350);
  });

  test.each([
    [
      'late',
      (net, faulty) =>
        net.hub.routes.push((packet) =>
          proposerOf(net, packet) === faulty.signer.publicKey ? 700 : undefined,
        ),
    ],
    ['never whole', (net, faulty) => rewriteProposals(faulty, net, () => ({ txIds: [sha256Hex(EMPTY)] }))],
  ])('does not grow for one validator whose proposals are %s', async (_, misbehave) => {
    const { net, faulty, honest, start } = withFaulty();
    const seen = watchWait(net);
    misbehave(net, faulty);
    await start();
    await net.runTo(5, honest);
    expect(seen.waitMs).toBeGreaterThan(250);
    expect(seen.waitMs).toBeLessThan(350);
  });
});

test('txs that cannot run are never stored, and honest proposals are never refused', async () => {
  const { net, faulty, honest, start } = withFaulty('unrunnable-txs');
  await start();
  for (let layer = 1; layer <= 10; layer++) {
    await net.runTo(layer, honest);
    // The pools hold rivals, a gap, an overdraft and a tx that is about to expire.
    const { nonce } = net.node().chain.account(net.accounts[0].address);
    const fee = 2n * 10n ** 11n;
    for (const i of honest.keys()) {
      for (const step of [0n, 1n, 3n])
        void net.node(i).mempool.submit(net.transfer(0, nonce + step, { memo: `${i}` }));
      void net.node(i).mempool.submit(net.transfer(1, 3 * layer + i - 3, { fee }));
      void net.node(i).mempool.submit(net.transfer(2, layer - 1, { timeoutHeight: layer + 1 }));
    }
    expect(proposersOf(net, layer).toSorted()).toEqual(honest.map(({ signer }) => signer.publicKey));
  }
  const named = net.proposals.filter(({ proposer }) => proposer === faulty.signer.publicKey);
  expect(named.map(({ txIds }) => net.node().chain.body(txIds[0]))).toEqual(Array(10).fill(undefined));
  expect(honest[0].metrics.get('proposals_total ErrUnrunnableTx')).toBe(10);
});

test('a proposal that names a committed tx is refused without a fetch', async () => {
  const { net, faulty, honest, start } = withFaulty();
  const raw = net.transfer(0, 0);
  rewriteProposals(faulty, net, ({ layer }) => (layer === 3 ? { txIds: [sha256Hex(raw)] } : {}));
  await start();
  await net.runTo(1);
  await net.submit(raw);
  await net.runTo(2);
  // A restart empties the cache of recent txs.
  honest[0].crash();
  honest[0].start();
  let fetches = 0;
  net.hub.observers.push({ sent: ({ channel }) => channel === 'fetch' && fetches++ });
  await net.runTo(3, honest);
  expect([honest[0].metrics.get('proposals_total ErrUnrunnableTx'), fetches]).toEqual([1, 0]);
  expect(proposersOf(net, 3)).not.toContain(faulty.signer.publicKey);
});

test('a tx that a block left out is read from the store when it is named again', async () => {
  const { net, faulty, honest, start } = withFaulty();
  const rivals = ['a', 'b'].map((memo) => net.transfer(0, 0, { memo }));
  const leftOut = () => rivals.map((raw) => sha256Hex(raw)).filter((id) => !net.node().chain.tx(id));
  rewriteProposals(faulty, net, ({ layer }) => (layer === 3 ? { txIds: leftOut() } : {}));
  net.cut(({ channel }) => channel === 'TxGossip');
  await start();
  await net.runTo(1);
  for (const [i, raw] of rivals.entries()) await net.submit(raw, i);
  await net.runTo(2);
  honest[0].crash();
  honest[0].start();
  net.cut(({ channel }) => channel === 'fetch');
  await net.runTo(3, honest);
  expect(honest[0].metrics.get('proposals_total ErrUnrunnableTx')).toBe(1);
});

test('whoever serves junk as proposals is dropped, and layer time holds', async () => {
  const { net, honest, start } = withFaulty('junk-proposals');
  const dropped = new Set();
  net.hub.observers.push({
    penalised: (by, peer, reason) => dropped.add(`${by} ${peer} ${reason.split(':')[0]}`),
  });
  await start();
  expect(await net.reach(4, 4000, honest)).toBe(true);
  expect([...dropped].sort()).toEqual(honest.map(({ name }) => `${name} v3 WrongHash`));
});
