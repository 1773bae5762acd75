import { expect, test } from 'vitest';
import { Rng } from '../../../host/sim/rng.ts';
import { EXACT, Model } from './model.ts';
import {
  accountOf,
  addressOf,
  genesisOf,
  LAYERS_PER_EPOCH,
  signerOf,
  valoperOf,
  World,
  write,
} from './world.ts';

const RUNS = Number(process.env.RUNS ?? 8);
const LAYERS = 12 * LAYERS_PER_EPOCH;
const [FOUNDERS, OTHERS] = [
  ['v0', 'v1', 'v2', 'v3'],
  ['ann', 'ben', 'cat'],
];
const EVERYONE = [...FOUNDERS, ...OTHERS];
/** Five per cent of a multiple of this can be taken four times without rounding, however lots are joined. */
const UNIT = 160_000n;
const DECIMAL = 10n ** 18n;
const decimalOf = (coins) => BigInt(coins[0]?.amount.replace('.', '') ?? 0);

/** Gives a message, with what the model does if the chain accepts it. */
function drawDeed(rng: Rng, model: Model) {
  const names = [...model.validators.keys()];
  const held = rng.pick(model.parcels);
  const [owner, from] =
    held && rng.chance(0.6) ? [held.owner, held.validator] : [rng.pick(EVERYONE), rng.pick(names)];
  const to = rng.pick(names.filter((name) => name !== from));
  const all = model.sum(model.bonded(from, owner));
  const amount = all > 0n && rng.chance(0.2) ? all : UNIT * BigInt(rng.between(1, 40));
  const [a, f, t] = [owner, from, to].map(addressOf);
  const percent = BigInt(rng.between(0, 100));
  const terms = { moniker: owner, commission: (percent * DECIMAL) / 100n };
  const deeds = {
    delegate: [write.delegate(a, f, amount), () => model.delegate(owner, from, amount)],
    undelegate: [write.undelegate(a, f, amount), () => model.undelegate(owner, from, amount)],
    redelegate: [write.redelegate(a, f, t, amount), () => model.redelegate(owner, from, to, amount)],
    rewards: [write.withdrawRewards(a, f), () => {}],
    commission: [write.withdrawCommission(a), () => {}],
    unjail: [write.unjail(a), () => model.unjail(owner)],
    create: [
      write.createValidator(a, signerOf(owner).publicKey, amount, terms),
      () => model.create(owner, amount, percent),
    ],
  };
  const kind = rng.pick([...Object.keys(deeds), 'delegate', 'delegate', 'undelegate', 'redelegate']);
  return { kind, owner, from, message: deeds[kind][0], apply: deeds[kind][1] };
}

/** A validator that stake has been redelegated from offends more often, or no slash would have to follow such stake. */
function drawOffence(rng: Rng, model: Model, layer: number) {
  const sources = model.parcels.flatMap(({ validator, behind }) =>
    behind
      .map((seat) => seat.split('@'))
      .flatMap(([name, epoch]) => (name !== validator && Number(epoch) === model.epoch ? [name] : [])),
  );
  const isSource = sources.length > 0 && rng.chance(0.1);
  if (!isSource && !rng.chance(0.06)) return undefined;
  const name = rng.pick(isSource ? sources : [...model.validators.keys()]);
  return { name, layer: rng.between(Math.max(1, layer - (isSource ? 4 : 14)), layer) };
}

function expectSameStake(world: World, model: Model) {
  for (const owner of EVERYONE) {
    const request = { delegatorAddr: accountOf(owner) };
    const shown = [
      ...world
        .query('delegator_delegations', request)
        .delegation_responses.map(
          ({ delegation, balance }) => `${delegation.validator_address} ${balance.amount}`,
        ),
      ...world
        .query('delegator_unbonding_delegations', request)
        .unbonding_responses.map(
          ({ validator_address, entries }) =>
            `${validator_address} leaving ${entries.reduce((sum, { balance }) => sum + BigInt(balance), 0n)}`,
        ),
    ];
    const expected = [...model.validators.keys()].flatMap((name) => [
      `${valoperOf(name)} ${model.sum(model.bonded(name, owner))}`,
      `${valoperOf(name)} leaving ${model.sum(model.leaving(name, owner))}`,
    ]);
    expect(shown.sort()).toEqual(expected.filter((line) => !line.endsWith(' 0')).sort());
  }
}

/** A delegator's fraction of a usphx goes to the commission when its stake ends, which `ends` counts. */
function expectSameRewards(world: World, model: Model, paid: Map<string, bigint>, ends: Map<string, bigint>) {
  for (const [name, { commission }] of model.validators) {
    const validatorAddress = valoperOf(name);
    let forfeited = 0n;
    for (const owner of EVERYONE) {
      const key = `${owner}/${name}`;
      const { rewards } = world.query('rewards', { delegatorAddress: accountOf(owner) });
      const due = decimalOf(
        rewards.find((each) => each.validator_address === validatorAddress)?.reward ?? [],
      );
      const short = ((model.earned.get(key) ?? 0n) * DECIMAL) / EXACT - (paid.get(key) ?? 0n) * DECIMAL - due;
      expect(short, key).toBeGreaterThanOrEqual(-1n);
      expect(short, key).toBeLessThanOrEqual((ends.get(key) ?? 0n) * DECIMAL + 1n);
      forfeited += ends.get(key) ?? 0n;
    }
    const due = decimalOf(world.query('commission', { validatorAddress }).commission.commission);
    const over = due + (paid.get(name) ?? 0n) * DECIMAL - (commission * DECIMAL) / EXACT;
    expect(over, name).toBeGreaterThanOrEqual(-1n);
    expect(over, name).toBeLessThanOrEqual(forfeited * DECIMAL + 1n);
  }
}

function run(seed: number, seen: Set<string>) {
  const rng = new Rng(`staking/${seed}`);
  const genesis = genesisOf({
    stakes: FOUNDERS.map((_, i) => UNIT * BigInt(100 + 7 * i)),
    settings: { unbondingTimeMs: rng.pick([1, 6000]), absentEpochs: rng.between(1, 2) },
  });
  const [world, model] = [new World(genesis), new Model(genesis, EVERYONE)];
  const supply = world.supply;
  const [paid, ends] = [new Map<string, bigint>(), new Map<string, bigint>()];
  const count = (counts, key, amount) => counts.set(key, (counts.get(key) ?? 0n) + amount);

  for (let layer = 1; layer <= LAYERS; layer++) {
    if (rng.chance(0.12)) world.silent = new Set(EVERYONE.filter(() => rng.chance(0.25)));
    const deeds = Array.from({ length: rng.between(0, 4) }, () => drawDeed(rng, model));
    const [fee, afterMs, proposer] = [
      BigInt(rng.between(0, 99_999)),
      rng.pick([1, 1000, 3000]),
      rng.pick(world.seats()).name,
    ];
    const offence = layer > 8 && drawOffence(rng, model, layer);
    const evidence = offence ? [world.evidence(offence.name, offence.layer)] : [];
    const { results, events } = world.block({
      messages: deeds.map(({ message }) => message),
      fee,
      afterMs,
      proposer,
      evidence,
    });

    model.beginBlock(afterMs, world.silent);
    if (offence) model.slash(offence.name, Math.floor((offence.layer - 1) / LAYERS_PER_EPOCH));
    for (const [i, { kind, owner, from, apply }] of deeds.entries()) {
      model.add(owner, -fee);
      if (results[i].code !== 0) {
        expect(results[i].codespace, results[i].log).toMatch(/^(staking|slashing|distribution)$/);
        continue;
      }
      apply();
      seen.add(kind);
      if (/^(un|re)delegate/.test(kind) && model.bonded(from, owner).length === 0)
        count(ends, `${owner}/${from}`, 1n);
      for (const { type, attributes } of results[i].events.filter((event) =>
        event.type.startsWith('withdraw_'),
      )) {
        const [name, amount] = [
          EVERYONE.find((each) => valoperOf(each) === attributes.validator),
          BigInt(attributes.amount.slice(0, -5)),
        ];
        count(paid, type === 'withdraw_rewards' ? `${owner}/${name}` : name, amount);
        model.add(owner, amount);
      }
    }
    model.payFees(proposer, fee * BigInt(deeds.length));
    model.endBlock();
    for (const { type, attributes } of events) seen.add(attributes.reason ?? type);

    expect(world.supply).toBe(supply);
    expect(world.book.slashed).toBe(model.slashed);
    expect(EVERYONE.map(world.balance)).toEqual(EVERYONE.map((name) => model.balances.get(name)));
    expect(world.weights(world.epoch + 1)).toEqual(model.sets[world.epoch + 1]);
    if (model.parcels.some(({ validator, slashedFor }) => slashedFor.some((name) => name !== validator)))
      seen.add('slashed after a move');
    if (layer % 12 > 0) continue;
    expectSameStake(world, model);
    expectSameRewards(world, model, paid, ends);
  }
}

test('random deeds, absences and offences give the balances, weights, rewards and slashes of the model', () => {
  const seen = new Set<string>();
  for (let seed = 1; seed <= RUNS; seed++) {
    try {
      run(seed, seen);
    } catch (error) {
      error.message = `seed ${seed}: ${error.message}`;
      throw error;
    }
  }
  expect([...seen].sort()).toEqual([
    'beacon',
    'commission',
    'complete_unbonding',
    'create',
    'delegate',
    'double_sign',
    'missing_signature',
    'redelegate',
    'rewards',
    'slashed after a move',
    'undelegate',
    'unjail',
  ]);
}, 170_000);
