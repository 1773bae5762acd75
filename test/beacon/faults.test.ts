import { describe, expect, test } from 'vitest';
import { fallbackBeacon } from '../../src/beacon/seed.ts';
import { Journal } from '../../src/chain/journal.ts';
import { BeaconNetwork, firstVote, isBeacon, ONE_OF_EACH, PROPOSAL, startBeacon } from './rig.ts';

const saidBy = (network, i, epoch) =>
  network.said.filter((message) => message.from === i && message.epoch === epoch);
const hasSigned = (network, i, epoch) => saidBy(network, i, epoch).some(({ kind }) => kind === 'result');
const journalOf = (network) => new Journal(network.nodes[0].journal.open(network.clock, () => true));
const firstFallback = (network) => ({
  value: fallbackBeacon(network.genesisHash, 0, network.beacon(0).value),
  source: 'fallback',
});

describe('no leak between epochs', () => {
  async function expectFreshStart(network) {
    await network.finish(0);
    const { voting, coin, beacon } = network.machines();
    expect(voting.context).toMatchObject({ round: 0, tallied: -1, list: [], support: [], turnout: 0n });
    expect(coin.context).toMatchObject({ round: 0, coin: undefined });
    expect(beacon.matches({ epoch: { run: { results: 'collecting' } } })).toBe(true);
    for (const draft of ONE_OF_EACH) {
      expect(await network.hear(0, network.make(3, draft, { epoch: 0 }))).toBe('ignore');
      expect(await network.hear(0, network.make(3, draft))).toBe('accept');
    }
    await network.until(() => network.machines().voting.matches('firstVoting'));
    const proposals = network.said.filter(({ kind, epoch }) => kind === 'proposal' && epoch === 1);
    const ids = [...proposals, network.make(3, PROPOSAL)].map((proposal) => network.idOf(proposal));
    expect(network.machines().voting.context.list).toEqual(ids.sort());
  }

  test('after a run that the end of its epoch stopped', async () => {
    // The run starts in the epoch's last seconds.
    const network = await startBeacon({ mute: [3], beacon: { waitAfterEpochStartMs: 14_000 } });
    for (const draft of ONE_OF_EACH) await network.hear(0, network.make(3, draft));
    await network.until(() => network.machines().voting.context.round === 1);
    await expectFreshStart(network);
    expect(network.beacon(1)).toEqual(firstFallback(network));
  });

  test('after a run that was skipped, as the journal has it already', async () => {
    const network = new BeaconNetwork({ mute: [3] });
    void journalOf(network).recordRun(0);
    await network.start();
    await network.runTo(1);
    for (const draft of ONE_OF_EACH) await network.hear(0, network.make(3, draft));
    await network.until(() => network.progress() === 'skipped');
    await expectFreshStart(network);
    expect(saidBy(network, 0, 0)).toEqual([]);
  });
});

test('a 2-2 partition for a whole run ends in one fallback, and the chain goes on', async () => {
  const network = await startBeacon();
  const isLeft = (name) => name === 'v0' || name === 'v1';
  const heal = network.cut(({ from, to }) => isLeft(from) !== isLeft(to));
  await network.until(() => [0, 1, 2, 3].every((i) => network.progress(i) === 'signed'));
  expect(new Set(network.said.filter(({ kind }) => kind === 'result').map(({ value }) => value)).size).toBe(
    2,
  );
  heal();
  await network.finish(1);
  expect(network.beacon(1)).toEqual(firstFallback(network));
  expect(network.beacon(2).source).toBe('certified');
  for (const { name, metrics } of network.nodes) {
    expect(metrics.get('beacon_epochs_total fallback')).toBe(1);
    expect(network.warnings.filter((line) => line.name === name && line.source)).toMatchObject([
      { epoch: 1, ...network.beacon(1) },
    ]);
  }
});

describe('restart in every state', () => {
  const STATES = {
    scheduled: (network) => network.progress() === 'live.scheduled',
    recording: (network) => network.progress() === 'live.recording',
    proposing: (network) => network.machines().proposal?.matches('proposing'),
    grace: (network) => network.machines().proposal?.matches('grace'),
    firstVoting: (network) => network.machines().voting?.matches('firstVoting'),
    coin: (network) => network.machines().coin?.matches('collecting'),
    voting: (network) => network.machines().voting?.matches('voting'),
    signed: (network) => network.progress() === 'signed',
  };

  test.for(Object.keys(STATES))(
    '%s: it signs no more, reads the beacon, and joins the next run',
    async (state) => {
      const network = await startBeacon();
      await network.until(() => STATES[state](network));
      const before = saidBy(network, 0, 0);
      network.nodes[0].crash();
      network.nodes[0].start();
      await network.until(() => saidBy(network, 0, 1).some(({ kind }) => kind === 'firstVote'));
      expect(saidBy(network, 0, 0)).toEqual(before);
      expect(network.beacon(1)).toEqual(network.certifiedWith());
    },
  );

  test('waiting: the run has not begun, so it takes part', async () => {
    const network = await startBeacon();
    await network.finish(0);
    expect(network.progress()).toBe('live.waiting');
    network.nodes[0].crash();
    network.nodes[0].start();
    await network.until(() => hasSigned(network, 0, 1));
    expect(saidBy(network, 0, 1).filter(({ kind }) => kind === 'firstVote')).toHaveLength(1);
  });

  test('the run is in the journal before the first message leaves', async () => {
    const network = await startBeacon();
    network.nodes[0].journal.isFull = true;
    await network.until(() => network.nodes[0].haltCause !== undefined);
    expect(saidBy(network, 0, 0)).toEqual([]);
    expect(network.nodes[1].height).toBe(1);
  });

  test('a validator whose journal is missing sends nothing in that run', async () => {
    const network = new BeaconNetwork();
    await network.clock.advance(1);
    network.nodes[0].journal.wipe();
    await network.start();
    await network.until(() => hasSigned(network, 0, 1));
    expect(saidBy(network, 0, 0)).toEqual([]);
  });
});

test('late joiner: it is silent while syncing, and then has every past beacon', async () => {
  const network = new BeaconNetwork();
  const others = network.nodes.slice(1);
  await network.start(others);
  const heal = network.cut(isBeacon);
  await network.finish(0, others);
  heal();
  await network.runTo(17, others);
  network.nodes[0].start();
  await network.until(() => network.machines().beacon?.matches({ standing: 'syncing' }));
  expect(await network.hear(0, network.make(1, firstVote(), { epoch: 0 }))).toBe('ignore');
  await network.until(() => hasSigned(network, 0, 3));
  expect([0, 1, 2].flatMap((epoch) => saidBy(network, 0, epoch))).toEqual([]);
  expect([1, 2, 3].map((epoch) => network.beacon(epoch).source)).toEqual([
    'fallback',
    'certified',
    'certified',
  ]);
  // History raises no alarm.
  const warned = network.warnings.filter(({ source }) => source).map(({ name }) => name);
  expect(warned.sort()).toEqual(['v1', 'v2', 'v3']);
  expect(network.nodes[0].metrics.has('beacon_epochs_total fallback')).toBe(false);
});
