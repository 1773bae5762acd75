import { describe, expect, test } from 'vitest';
import { splitVotes } from '../../host/sim/vote-splitter.ts';
import { isEligible } from '../../src/beacon/draw.ts';
import { getBeacon } from '../../src/beacon/record.ts';
import { fallbackBeacon } from '../../src/beacon/seed.ts';
import { sha256Hex, u32 } from '../../src/bytes.ts';
import { beaconRunMs } from '../../src/chain/genesis-check.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { BeaconNetwork, firstVote, PROPOSAL, startBeacon, vote } from './rig.ts';

const HONEST = [0, 1, 2];

/** Node 3 votes for this id alone, in every round. */
async function back(network, id) {
  for (const draft of [firstVote([id]), ...[1, 2, 3, 4, 5, 6, 7].map((round) => vote(round, 1))]) {
    for (const i of HONEST) expect(await network.hear(i, network.make(3, draft))).toBe('accept');
  }
}

describe('happy path', () => {
  test.for([4, 3])('%i of 4 validators store a new certified value each epoch', async (count) => {
    const network = new BeaconNetwork({ params: PRESETS.devnet, realCrypto: true });
    const up = network.nodes.slice(0, count);
    await network.start(up);
    await network.finish(1, up);
    expect(network.beacon(1, up)).toEqual(network.certifiedWith());
    expect(network.beacon(2, up).source).toBe('certified');
    expect(new Set([0, 1, 2].map((epoch) => network.beacon(epoch, up).value)).size).toBe(3);
    expect(up[0].metrics.get('beacon_epochs_total certified')).toBe(2);
    expect(network.warnings).toEqual([]);
  });

  test('a full node follows the run and sends nothing', async () => {
    const network = new BeaconNetwork();
    network.add('full');
    await network.start();
    await network.until(() =>
      network.machines(4).beacon?.matches({ epoch: { run: { results: 'certified' } } }),
    );
    expect(network.progress(4)).toBe('followed');
    expect(new Set(network.said.map(({ from }) => from))).toEqual(new Set([0, 1, 2, 3]));
  });

  test('a beacon is not read before its epoch, even once a block has certified it', async () => {
    const network = await startBeacon();
    const { chain } = network.node();
    await network.runTo(6);
    expect(chain.block(5).events).toMatchObject([{ type: 'beacon', attributes: { source: 'certified' } }]);
    expect(() => getBeacon(chain, 0)).toThrow(expect.objectContaining({ name: 'ErrZeroEpoch' }));
    expect(() => getBeacon(chain, 1)).toThrow(expect.objectContaining({ name: 'ErrBeaconNotCalculated' }));
    await network.finish(0);
    expect(getBeacon(chain, 1)).toEqual(network.certifiedWith());
  });
});

test('large weights: scaling by 10^18 changes no eligibility', async () => {
  const outputs = Array.from({ length: 200 }, (_, i) => sha256Hex(u32(i)));
  const eligible = (unit) =>
    outputs.filter((beta) => isEligible(PRESETS.devnet.beacon, { beta, weight: unit }, 60n * unit));
  expect(eligible(10n ** 18n)).toEqual(eligible(1n));
  expect(Math.abs(eligible(1n).length - 100)).toBeLessThan(25);

  const network = await startBeacon({ weights: [5n, 4n, 3n, 3n].map((weight) => weight * 10n ** 18n) });
  await network.finish(0);
  expect(network.beacon(1)).toEqual(network.certifiedWith());
});

test('no proposals: the run ends empty, nobody signs a result, and the fallback applies', async () => {
  // A sole validator has no proposal in about one run of three.
  const network = await startBeacon({ weights: [1n], beacon: { kappa: 1 } });
  const { chain } = network.node();
  await network.clock.advance(1_000_000, () => network.progress() === 'empty');
  const { epoch } = chain;
  expect(network.progress()).toBe('empty');
  await network.finish(epoch);
  const kinds = new Set(network.said.filter((message) => message.epoch === epoch).map(({ kind }) => kind));
  expect(kinds).toEqual(new Set(['firstVote', 'ticket', 'followingVote']));
  const value = fallbackBeacon(chain.genesisHash, epoch, chain.beacon(epoch).value);
  expect(network.beacon(epoch + 1)).toEqual({ value, source: 'fallback' });
});

test('early messages: a proposal is valid, and a vote counts in its own round only', async () => {
  const network = await startBeacon({ mute: [3] });
  const proposal = network.make(3, PROPOSAL);
  const id = network.idOf(proposal);
  for (const i of HONEST) expect(await network.hear(i, proposal)).toBe('accept');
  for (const draft of [firstVote([id]), vote(2, 0)])
    expect(await network.hear(0, network.make(3, draft))).toBe('accept');
  const counts = [];
  for (const round of [0, 1, 2, 3]) {
    await network.until(() => network.machines().voting.context.tallied === round);
    const { turnout, margins } = network.machines().voting.context;
    counts.push(`${margins[id]} of ${turnout}`);
  }
  expect(counts).toEqual(['4 of 4', '3 of 3', '2 of 4', '3 of 3']);
  await network.finish(0);
  expect(network.beacon(1)).toEqual(network.certifiedWith(proposal));
});

test('bits count only once their first vote is held, which may come late', async () => {
  const network = await startBeacon({ mute: [3] });
  const turnoutOf = async (round) => {
    await network.until(() => network.machines().voting.context.tallied === round);
    return network.machines().voting.context.turnout;
  };
  for (const round of [1, 2]) await network.hear(0, network.make(3, vote(round)));
  expect(await turnoutOf(1)).toBe(3n);
  expect(await network.hear(0, network.make(3, firstVote()))).toBe('accept');
  expect(await turnoutOf(2)).toBe(4n);
});

describe('edge proposal', () => {
  const reach = (network, state) =>
    network.until(() => HONEST.every((i) => network.machines(i).proposal.matches(state)));

  test.for([1, 2])('valid at %i of 3 and potentially valid at the rest: all agree', async (timely) => {
    const network = await startBeacon({ mute: [3] });
    const proposal = network.make(3, PROPOSAL);
    for (const i of HONEST.slice(0, timely)) await network.hear(i, proposal);
    await reach(network, 'grace');
    for (const i of HONEST.slice(timely)) await network.hear(i, proposal);
    await network.until(() => network.machines().voting.context.round === 1);
    const { coin, margins } = network.machines().voting.context;
    expect(margins[network.idOf(proposal)]).toBe(BigInt(2 * timely - 3));
    await network.finish(0);
    expect(network.beacon(1)).toEqual(coin === 1 ? network.certifiedWith(proposal) : network.certifiedWith());
  });

  test('potentially valid at one, late elsewhere, backed by a faulty voter: all exclude it', async () => {
    const network = await startBeacon({ mute: [3] });
    const proposal = network.make(3, PROPOSAL);
    await reach(network, 'grace');
    expect(await network.hear(0, proposal)).toBe('accept');
    await reach(network, 'closed');
    for (const i of [1, 2]) expect(await network.hear(i, proposal)).toBe('ignore');
    await back(network, network.idOf(proposal));
    await network.finish(0);
    expect(network.beacon(1)).toEqual(network.certifiedWith());
  });
});

describe('invented or missed id', () => {
  test('one that only a faulty voter lists is never supported', async () => {
    const network = await startBeacon({ mute: [3] });
    await back(network, 'ab'.repeat(32));
    await network.finish(0);
    expect(network.beacon(1)).toEqual(network.certifiedWith());
  });

  test('a node that missed one which the other three support signs their value', async () => {
    const network = await startBeacon();
    const missed = network.make(3, PROPOSAL);
    network.cut(({ to, data }) => to === 'v0' && Buffer.from(data).includes(missed.seal));
    await network.finish(0);
    const own = (kind) => network.said.find((message) => message.from === 0 && message.kind === kind);
    expect(own('firstVote').valid).toHaveLength(3);
    expect(own('result').value).toBe(network.certifiedWith().value);
  });
});

describe('vote splitting', () => {
  async function attacked(validators, faulty, beacon) {
    const params = { layersPerEpoch: 4, layerDurationMs: beaconRunMs(beacon) + 2000 };
    const network = new BeaconNetwork({ weights: Array(validators).fill(1n), beacon, params });
    for (const node of network.nodes.slice(0, faulty)) splitVotes(node, network);
    await network.start();
    return network;
  }

  test('9 of 30 equivocate in each round of the production preset, and all agree', async () => {
    const network = await attacked(30, 9, PRESETS.production.beacon);
    const results = () => network.said.filter(({ kind }) => kind === 'result');
    await network.clock.advance(beaconRunMs(PRESETS.production.beacon) + 1000);
    const firstVotes = network.said.filter(({ kind, from }) => kind === 'firstVote' && from >= 9);
    expect(new Set(firstVotes.map(({ valid }) => valid.join())).size).toBeGreaterThan(1);
    expect(results()).toHaveLength(21);
    expect(new Set(results().map(({ value }) => value)).size).toBe(1);
  });

  test('with two rounds the same attack does split the honest validators', async () => {
    const network = await attacked(4, 1, { ...PRESETS.devnet.beacon, roundsNumber: 2 });
    const fellBack = () => network.nodes[1].metrics.has('beacon_epochs_total fallback');
    // Each run has about one chance in three.
    expect(await network.clock.advance(1_000_000, fellBack)).toBe(true);
    const epoch = network.node(1).chain.epoch - 1;
    const results = network.said.filter((message) => message.kind === 'result' && message.epoch === epoch);
    expect(results).toHaveLength(3);
    expect(new Set(results.map(({ value }) => value)).size).toBe(2);
  });
});
