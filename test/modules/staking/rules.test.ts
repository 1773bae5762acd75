import { describe, expect, test } from 'vitest';
import { Rng } from '../../../host/sim/rng.ts';
import { VISITS_PER_BLOCK } from '../../../modules/staking/rules/hooks.ts';
import { MAX_EVIDENCE, reports } from '../../../modules/staking/rules/reports.ts';
import { authorityMessage, setValidatorMessage } from '../../../modules/standard.ts';
import { concat, toHex } from '../../../src/bytes.ts';
import { checkGenesis } from '../../../src/chain/genesis-check.ts';
import { Malformed } from '../../../src/errors.ts';
import { preimageOf } from '../../../src/proposal/proposal.ts';
import { wrap } from '../../../src/proposal/sections.ts';
import { ACCOUNT_PREFIX, decodeAccount } from '../../../src/state/accounts.ts';
import {
  accountOf,
  addressOf,
  BALANCE,
  genesisOf,
  STAKE,
  seatOf,
  signerOf,
  valoperOf,
  World,
  write,
} from './world.ts';

const [v0, v1, v2, v3, ann, ben] = ['v0', 'v1', 'v2', 'v3', 'ann', 'ben'].map(addressOf);
const PERCENT = 10n ** 16n;
const worldOf = (options) => new World(genesisOf(options));
const validator = (world, name) => world.query('validator', { validatorAddr: valoperOf(name) }).validator;
const staked = (world, owner, name) =>
  BigInt(
    world.query('delegation', { delegatorAddr: accountOf(owner), validatorAddr: valoperOf(name) })
      .delegation_response.balance.amount,
  );
const jailed = (world) =>
  world
    .query('validators')
    .validators.filter((each) => each.jailed)
    .map((each) => each.description.moniker)
    .sort();
const create = (name, amount = STAKE, details = {}) =>
  write.createValidator(addressOf(name), signerOf(name).publicKey, amount, { moniker: name, ...details });
const crowd = (count) => Array.from({ length: count }, (_, i) => `d${i}`);

describe('validators', () => {
  test('the 100 largest stakes are elected, from two epochs later', () => {
    const world = worldOf({ accounts: crowd(98) });
    world.block({ messages: crowd(98).map((name, i) => create(name, STAKE - 2n + BigInt(2 * i))) });
    world.until(1);
    expect(world.seats(1)).toHaveLength(4);
    expect(world.seats(2)).toHaveLength(100);
    const tied = ['v0', 'v1', 'v2', 'v3', 'd1'].sort((a, b) => (addressOf(a) < addressOf(b) ? 1 : -1));
    expect([...crowd(98), ...tied].filter((name) => !world.weights(2)[name]).sort()).toEqual(
      expect.arrayContaining(['d0', tied[0]]),
    );
    const first = world.query('validators', { pagination: { limit: 60n } });
    const rest = world.query('validators', {
      pagination: { key: Buffer.from(first.pagination.next_key, 'base64') },
    });
    expect([first.validators.length, rest.validators.length, rest.pagination.next_key]).toEqual([
      60,
      42,
      null,
    ]);
  });

  test("an epoch's end reads and writes the rows of the seats, however many more candidates there are", () => {
    const [few, many] = [100, 400].map((count) => {
      const world = worldOf({ accounts: crowd(count) });
      world.checksInvariants = false;
      world.block({ messages: crowd(count).map((name, i) => create(name, STAKE + BigInt(count - i))) });
      world.until(3);
      return world.cost;
    });
    expect(many.writes).toBe(few.writes);
    expect(many.reads).toBeLessThan(1.1 * few.reads);
  });

  test.each([
    [create('v0'), 'has a validator already'],
    [write.createValidator(ann, signerOf('v0').publicKey, 1n, { moniker: 'ann' }), 'this consensus key'],
    [create('ann', 1n, { moniker: 'v1' }), 'this moniker'],
    [create('ann', BALANCE + 1n), 'insufficient funds'],
    [write.editValidator(v0, { moniker: 'v1' }), 'this moniker'],
    [write.editValidator(v0, { commission: 11n * PERCENT }), 'less than 24 h ago'],
    [write.editValidator(v0, { minSelfDelegation: STAKE + 1n }), 'and needs 1000001usphx'],
    [write.delegate(ann, ben, 1n), 'there is no validator'],
    [write.undelegate(ann, v0, 1n), 'there is no delegation'],
    [write.undelegate(v0, v0, STAKE + 1n), 'only 1000000usphx'],
    [write.withdrawRewards(ann, v0), 'there is no delegation'],
    [write.withdrawCommission(v0), 'no commission'],
    [write.unjail(v0), 'is not jailed'],
    [authorityMessage(ann, [setValidatorMessage(seatOf('ann'))]), 'staking sets the validators'],
  ])('tx %# fails', (message, log) => expect(new World().send(message)).toContain(log));

  test.each([
    [create('ann', 1n, { moniker: '' }), 'moniker must be'],
    [create('ann', 1n, { details: 'é'.repeat(141) }), 'details may have 280 bytes'],
    [create('ann', 1n, { commission: 101n * PERCENT }), 'rate must be from 0 to 1'],
    [create('ann', 1n, { maxCommission: PERCENT }), 'over max_rate'],
    [create('ann', 1n, { minSelfDelegation: 2n }), 'at least min_self_delegation'],
    [write.createValidator(ann, 'ab', 1n, { moniker: 'ann' }), 'pubkey must be'],
    [write.delegate(ann, v0, 0n), 'amount must be'],
    [write.undelegate(v0, v0, 2n ** 64n), 'amount must be'],
    [write.redelegate(v0, v0, v0, 1n), 'must differ'],
  ])('tx %# is refused without state', (message, log) =>
    expect(() => new World().send(message)).toThrow(log),
  );

  test('a damaged message is refused, fails by a rule, or runs', () => {
    const [world, rng] = [new World(), new Rng('damage')];
    const sound = [
      create('ann'),
      write.editValidator(v0, { commission: 1n }),
      write.delegate(ann, v0, 5n),
      write.redelegate(v0, v0, v1, 5n),
    ];
    const outcomes = new Set();
    for (let i = 0; i < 400; i++) {
      const { typeUrl, value } = rng.pick(sound);
      const damaged = Uint8Array.from(value);
      damaged[rng.between(0, value.length - 1)] ^= 1 << rng.between(0, 7);
      try {
        outcomes.add(world.block({ messages: [{ typeUrl, value: damaged }] }).results[0].codespace);
      } catch (error) {
        if (!(error instanceof Malformed)) throw error;
      }
    }
    expect([...outcomes].sort()).toEqual(['', 'staking']);
  });

  test('the commission rises by its step once a day, and an edit keeps what it does not name', () => {
    const world = new World();
    world.send(
      create('ann', STAKE, {
        website: 'ann.example',
        commission: 19n * PERCENT,
        maxCommissionChange: 2n * PERCENT,
      }),
    );
    const edit = (commission) =>
      world.send(write.editValidator(ann, { commission, moniker: 'Ann' }), { afterMs: 86_400_000 });
    expect(edit(21n * PERCENT)).toContain('max_rate');
    expect(edit(PERCENT)).toBe('');
    expect(edit(4n * PERCENT)).toContain('max_change_rate');
    expect(validator(world, 'ann')).toMatchObject({
      description: { moniker: 'Ann', website: 'ann.example' },
      commission: { commission_rates: { rate: '0.010000000000000000' } },
    });
    expect(world.send(create('ben', 1n, { moniker: 'ann' }))).toBe('');
  });

  test('an operator retires by taking its stake, but the last one cannot', () => {
    const world = worldOf({ stakes: [STAKE, STAKE] });
    world.send(write.delegate(ann, v0, 5n));
    expect(world.send(write.undelegate(v0, v0, STAKE))).toBe('');
    expect(world.send(write.undelegate(v1, v1, STAKE))).toContain('no validator left');
    expect(world.send(write.unjail(v0))).toContain('needs 1usphx');
    world.until(2);
    expect([world.weights(), validator(world, 'v0').status]).toEqual([
      { v1: STAKE },
      'BOND_STATUS_UNBONDING',
    ]);
  });

  test('a stake under min_stake has no seat, unless it is the largest', () => {
    const world = worldOf({ stakes: [STAKE], settings: { minStake: STAKE } });
    world.block({ messages: [create('ann', STAKE), create('ben', STAKE - 1n)] });
    world.until(1);
    world.block({ messages: [write.undelegate(v0, v0, 2n), write.undelegate(ann, ann, 2n)] });
    world.until(2);
    expect([world.weights(2), world.weights(3)]).toEqual([{ v0: STAKE, ann: STAKE }, { ben: STAKE - 1n }]);
    expect(() => worldOf({ stakes: [10n], settings: { minStake: STAKE } })).toThrow('is under 1000000usphx');
  });

  test('a founder must afford its stake, under protocol 2', () => {
    expect(() => worldOf({ stakes: [BALANCE + 1n] })).toThrow(/v0 cannot begin.*give its operator/);
    expect(() =>
      checkGenesis({
        ...genesisOf(),
        params: { ...genesisOf().params, layersPerEpoch: 15 },
        protocolVersion: 1,
      }),
    ).toThrow('staking needs protocol 2');
  });

  test('a chain without staking shows its validators, and no delegations', () => {
    const world = worldOf({ isStaked: false });
    expect(
      world.query('validators', { status: 'BOND_STATUS_BONDED' }).validators.map(({ tokens }) => tokens),
    ).toEqual(Array(4).fill('1000000'));
    expect(validator(world, 'v1').description.moniker).toBe('v1');
    expect(world.query('pool').pool).toEqual({ bonded_tokens: '4000000', not_bonded_tokens: '0' });
    expect(world.query('signing_infos').info).toHaveLength(4);
    expect(
      world.query('delegator_delegations', { delegatorAddr: accountOf('v0') }).delegation_responses,
    ).toEqual([]);
    expect(world.query('rewards', { delegatorAddress: accountOf('v0') })).toEqual({ rewards: [], total: [] });
    expect(() => staked(world, 'v0', 'v0')).toThrow('key not found');
    for (const name of ['params', 'distribution_params', 'slashing_params'])
      expect(world.query(name).params).toBeTruthy();
  });
});

describe('unbonding', () => {
  test.each([
    ['the epochs', 1, 13],
    ['the time', 20_000, 28],
  ])('waits for %s, at the time that it gave', (_, unbondingTimeMs, layer) => {
    const world = worldOf({ settings: { unbondingTimeMs } });
    world.send(write.undelegate(v0, v0, 7n));
    const [{ entries }] = world.query('delegator_unbonding_delegations', {
      delegatorAddr: accountOf('v0'),
    }).unbonding_responses;
    while (world.balance('v0') === BALANCE - STAKE) world.block();
    expect([world.head.layer, world.balance('v0')]).toEqual([layer, BALANCE - STAKE + 7n]);
    expect(Date.parse(entries[0].completion_time)).toBe(world.head.timeMs);
  });

  test('takes the newest coins, though older ones of their epoch lie before a redelegation', () => {
    const world = new World();
    world.send(write.delegate(ann, v0, 50n));
    const messages = [
      write.delegate(ann, v1, 7n),
      write.redelegate(ann, v0, v1, 50n),
      write.delegate(ann, v1, 9n),
    ];
    world.block({ messages });
    expect(world.send(write.redelegate(ann, v1, v2, 9n))).toBe('');
    expect(world.send(write.redelegate(ann, v1, v2, 1n))).toContain('is under way');
  });

  test('allows seven entries, and no second hop of a redelegation', () => {
    const world = new World();
    const { results } = world.block({ messages: Array(8).fill(write.undelegate(v0, v0, 1n)) });
    expect(results.map(({ code }) => code)).toEqual([0, 0, 0, 0, 0, 0, 0, 27]);
    world.block({ messages: [write.delegate(ann, v0, 9n), write.redelegate(ann, v0, v1, 9n)] });
    expect(
      world.query('redelegations', { delegatorAddr: accountOf('ann') }).redelegation_responses,
    ).toMatchObject([
      { redelegation: { validator_dst_address: valoperOf('v1') }, entries: [{ balance: '9' }] },
    ]);
    expect(world.send(write.redelegate(ann, v1, v2, 1n))).toContain('under way');
    world.until(4);
    expect(world.send(write.redelegate(ann, v1, v2, 1n))).toBe('');
  });
});

describe('double signing', () => {
  test("takes 5% of just the stake behind that epoch's weight, rounded down, and for good", () => {
    const world = new World();
    world.send(write.delegate(ann, v0, 3039n));
    world.until(2);
    world.block({
      messages: [
        write.delegate(ben, v0, 1000n),
        write.undelegate(ann, v0, 1000n),
        write.redelegate(ann, v0, v1, 1000n),
      ],
    });
    world.block({ evidence: [world.evidence('v0', 9)] });
    expect([staked(world, 'ann', 'v0'), staked(world, 'ann', 'v1'), staked(world, 'ben', 'v0')]).toEqual([
      988n,
      950n,
      1000n,
    ]);
    expect(world.book.slashed).toBe(STAKE / 20n + 151n);
    expect(world.send(write.unjail(v0))).toContain('cannot return');
    expect(world.send(write.delegate(ben, v0, 1n))).toContain('takes no more stake');
    world.until(6);
    expect([world.balance('ann'), Object.keys(world.weights()).sort()]).toEqual([
      BALANCE - 3039n + 950n,
      ['v1', 'v2', 'v3'],
    ]);
  });

  test('a confession of a cheap epoch does not excuse a dear one', () => {
    const world = new World();
    world.send(write.delegate(ann, v0, 1000n));
    world.until(2);
    world.block({ evidence: [world.evidence('v0', 5)] });
    expect(staked(world, 'ann', 'v0')).toBe(1000n);
    world.block({ evidence: [world.evidence('v0', 9)] });
    expect([staked(world, 'ann', 'v0'), staked(world, 'v0', 'v0')]).toEqual([950n, 950_000n]);
  });

  test("many confessions do not hold up another's slash", () => {
    const names = crowd(VISITS_PER_BLOCK / 2);
    const world = worldOf({ accounts: names, settings: { unbondingEpochs: 9 } });
    world.block({ messages: names.map((name) => write.delegate(addressOf(name), v0, 1n)) });
    world.until(4);
    world.block({
      evidence: [...[1, 5, 9, 13].map((layer) => world.evidence('v0', layer)), world.evidence('v1', 1)],
    });
    expect(world.book.slashed).toBe((2n * STAKE) / 20n);
  });

  test('two proposals are evidence', () => {
    const world = new World();
    const [first, second] = [1, 2].map((byte) => {
      const header = preimageOf(
        world.genesisHash,
        { layer: 1, parent: world.genesisHash, bytes: Uint8Array.of(byte) },
        world.genesis,
      );
      return concat(header, signerOf('v2').sign(header));
    });
    world.block({ evidence: [{ validator: signerOf('v2').publicKey, first, second }] });
    expect(jailed(world)).toEqual(['v2']);
  });

  test.each([
    ['one message twice', (world) => world.evidence('v0', 17, { setId: 'aa'.repeat(32) })],
    ['two parents', (world) => world.evidence('v0', 17, { parent: '22'.repeat(32) })],
    ['two layers', (world) => world.evidence('v0', 17, { layer: 16 })],
    ['two types', (world) => world.evidence('v0', 17, { type: 'notify' })],
    ['two iterations', (world) => world.evidence('v0', 17, { iteration: 2 })],
    ["another chain's", (world) => world.evidence('v0', 17, {}, '33'.repeat(32))],
    [
      'two protocols',
      (world) => ({
        ...world.evidence('v0', 17),
        second: world.evidence('v0', 17, {}, '33'.repeat(32)).second,
      }),
    ],
    [
      "another's signature",
      (world) => ({ ...world.evidence('v0', 17), second: world.evidence('v1', 17).second }),
    ],
    [
      'a short message',
      (world) => ({ ...world.evidence('v0', 17), first: world.evidence('v0', 17).first.subarray(0, 40) }),
    ],
    ['a validator that is not elected yet', (world) => world.evidence('ann', 17)],
    ['a closed epoch', (world) => world.evidence('v0', 4)],
    ['a layer to come', (world) => world.evidence('v0', 2 ** 50)],
  ])('%s is none, even if a block holds it', (_, make) => {
    const world = new World();
    world.until(4);
    world.send(create('ann'));
    world.judge({ evidence: [world.evidence('v0', 17)] });
    expect(() => world.judge({ evidence: [make(world)] })).toThrow('proves nothing');
    world.block({ evidence: [make(world)] });
    expect([jailed(world), world.book.slashed]).toEqual([[], 0n]);
  });

  test('a lone validator stays in the set', () => {
    const world = worldOf({ stakes: [STAKE] });
    world.block({ evidence: [world.evidence('v0', 1)] });
    world.until(3);
    expect([jailed(world), world.weights()]).toEqual([['v0'], { v0: STAKE }]);
  });

  test('a crowd is slashed and released over several blocks, and nobody slips out meanwhile', () => {
    const names = crowd(2 * VISITS_PER_BLOCK + 20).sort((a, b) => (addressOf(a) < addressOf(b) ? -1 : 1));
    const [world, last] = [worldOf({ accounts: names }), names.at(-1)];
    world.checksInvariants = false;
    world.block({ messages: names.map((name) => write.delegate(addressOf(name), v0, 2000n)) });
    world.until(2);
    world.block({ messages: names.map((name) => write.undelegate(addressOf(name), v0, 1000n)) });
    world.block({ evidence: [world.evidence('v0', 9)] });
    expect(world.book.slashed).toBeLessThan(STAKE / 20n + 100n * BigInt(VISITS_PER_BLOCK + 1));
    expect(staked(world, last, 'v0')).toBe(950n);
    expect(world.send(write.undelegate(addressOf(last), v0, 1000n))).toContain('only 950usphx');
    const paid = [];
    while (world.epoch < 7)
      paid.push(world.block().events.filter(({ type }) => type === 'complete_unbonding').length);
    expect(paid.filter(Boolean)).toEqual([VISITS_PER_BLOCK, VISITS_PER_BLOCK, 20]);
    world.checksInvariants = true;
    world.block();
    expect(world.book.slashed).toBe(STAKE / 20n + 100n * BigInt(names.length));
    expect(new Set(names.map(world.balance))).toEqual(new Set([BALANCE - 1050n]));
  });
});

describe('absence', () => {
  test('jails after whole epochs in a row, and costs nothing', () => {
    const world = new World();
    for (const [epoch, isSilent] of [true, false, true, true].entries()) {
      expect(jailed(world)).toEqual([]);
      world.silent = new Set(isSilent ? ['v3'] : []);
      world.until(epoch + 1);
    }
    expect([jailed(world), world.weights(5).v3]).toEqual([['v3'], undefined]);
    world.silent.clear();
    expect(world.send(write.unjail(v3))).toBe('');
    world.until(6);
    expect(world.weights().v3).toBe(STAKE);
  });

  test.each([
    ['under a third of the weight, lightest first', [60n, 25n, 10n, 5n], ['v2', 'v3']],
    ['nobody if half is not heard', [50n, 25n, 20n, 5n], []],
  ])('jails %s', (_, stakes, expected) => {
    const world = worldOf({ stakes });
    world.silent = new Set(['v1', 'v2', 'v3']);
    world.until(3);
    expect(jailed(world)).toEqual(expected);
  });

  test('a proposal may carry only true heartbeats that the chain awaits', () => {
    const world = new World();
    world.block();
    const [first, second] = world.heartbeats();
    world.judge({ heartbeats: [first, second] });
    for (const wrong of [
      { signer: 2 },
      { signer: 99 },
      { layer: 3 },
      { layer: 5 },
      { signature: second.signature },
    ])
      expect(() => world.judge({ heartbeats: [{ ...first, ...wrong }] })).toThrow('stale or forged');
    expect(() => world.judge({ heartbeats: [first, first] })).toThrow('ascend');
    world.block();
    expect(() => world.judge({ heartbeats: [first] })).toThrow('stale or forged');
  });

  test('a section holds every heartbeat and the most evidence', () => {
    const heartbeats = Array.from({ length: 100 }, (_, signer) => ({
      signer,
      layer: 2 ** 40,
      signature: new Uint8Array(64),
    }));
    const evidence = Array(MAX_EVIDENCE).fill(new World().evidence('v0', 1));
    expect(wrap(reports, reports.encode({ heartbeats, evidence })).length).toBeLessThanOrEqual(
      reports.maxBytes,
    );
  });
});

test('an exported chain keeps its stakes, leaves a lost validator out, and finishes its unbondings', () => {
  const old = new World();
  old.until(3);
  old.send(write.undelegate(v0, v0, 7n), { fee: 4000n });
  const rows = [...old.state];
  const world = new World({
    ...old.genesis,
    chainId: 'staked-2',
    timeMs: old.head.timeMs + 1000,
    validators: ['v0', 'v1', 'ann'].map((name) => seatOf(name)),
    balances: rows
      .filter(([key]) => key.startsWith(ACCOUNT_PREFIX))
      .map(([key, row]) => ({
        address: key.slice(ACCOUNT_PREFIX.length),
        amount: decodeAccount(row).balance,
      })),
    exported: {
      chainId: 'staked',
      height: old.head.layer,
      sequences: [],
      rows: rows
        .filter(([key]) => old.genesis.app.ownsKey(key))
        .map(([key, value]) => ({ key, value: toHex(value) })),
    },
  });
  world.block({ evidence: [world.evidence('v1', 1), old.evidence('v0', 1)] });
  world.until(4);
  expect([world.weights(), jailed(world)]).toEqual([{ v0: STAKE - 7n, ann: STAKE }, ['v1', 'v2', 'v3']]);
  expect([world.supply, world.balance('v0'), world.book.slashed]).toEqual([
    old.supply,
    old.balance('v0') + 7n,
    STAKE / 20n,
  ]);
});
