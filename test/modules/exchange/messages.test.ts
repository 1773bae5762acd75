import { describe, expect, test } from 'vitest';
import { REAL_CRYPTO } from '../../../host/sim/crypto.ts';
import { authorityMessage, setValidatorMessage } from '../../../modules/authority/messages.ts';
import { setMarketMessage } from '../../../modules/exchange/rules/set-market.ts';
import { createSubAccountMessage } from '../../../modules/exchange/rules/subaccount-messages.ts';
import { getValidators } from '../../../src/state/validators.ts';
import { BALANCE, CHAIN_ID, listing, match, traderOf, World } from './world.ts';

describe('SubAccounts', () => {
  test('collateral moves between the owner and the SubAccount, and counts as spend', () => {
    const world = new World({}, REAL_CRYPTO);
    const a = world.trader('a', 500n);
    expect(world.tx(world.owner, a.manage('allocate', 7n), a.manage('deallocate', 3n)).spend).toBe(7n);
    expect(world.send(world.owner, a.manage('deallocate', 200n))).toBe('ok');
    expect(world.position(a)).toEqual({ quote: 300n, size: 0n });
    expect(world.ledger.balance).toBe(300n);
    expect(world.balance(world.owner)).toBe(BALANCE - 300n - 2n);
  });

  test('a key is registered once, in a market, by a proof for this owner, market and chain', () => {
    const world = new World({ markets: [listing(0), listing(1)] }, REAL_CRYPTO);
    const { owner, stranger, crypto } = world;
    const a = traderOf('a', owner, { crypto });
    const proof = a.create.value.slice(-64);
    const copied = (by, marketId) =>
      createSubAccountMessage(CHAIN_ID, { owner: by.address, marketId, publicKey: a.publicKey }, () => proof);
    expect(world.send(stranger, copied(stranger, 0))).toBe('subaccounts/3');
    expect(world.send(owner, copied(owner, 1))).toBe('subaccounts/3');
    expect(world.send(owner, traderOf('a', owner, { crypto, chainId: 'other' }).create)).toBe(
      'subaccounts/3',
    );
    expect(world.send(owner, traderOf('a', owner, { crypto, marketId: 2 }).create)).toBe('subaccounts/1');
    expect(world.send(owner, copied(owner, 0))).toBe('ok');
    expect(world.send(stranger, traderOf('a', stranger, { crypto }).create)).toBe('subaccounts/2');
  });

  test('only the owner manages it, with coins that it has', () => {
    const world = new World();
    const a = world.trader('a', 500n);
    const stolen = traderOf('a', world.stranger);
    for (const type of ['allocate', 'deallocate', 'revokeSubAccount'])
      expect(world.send(world.stranger, stolen.manage(type, 1n))).toBe('sdk/4');
    expect(() => world.tx(world.stranger, a.manage('deallocate', 1n))).toThrow('owner is not the address');
    expect(world.send(world.owner, traderOf('b', world.owner).manage('allocate', 1n))).toBe('subaccounts/4');
    expect(world.send(world.owner, a.manage('allocate', 1n), a.manage('allocate', BALANCE))).toBe('sdk/5');
    expect(world.position(a).quote).toBe(500n);
  });

  test('deallocation leaves initial margin, even once revoked', () => {
    const world = new World({ markets: [listing(0, { takerFeePpm: 0 })] });
    const [a, b] = [world.trader('a', 800n), world.trader('b', 800n)];
    world.operate(match(a.order('buy', 10n, 1000n), b.order('sell', 10n, 1000n)));
    expect(world.send(world.owner, a.manage('revokeSubAccount'))).toBe('ok');
    expect(world.send(world.owner, a.manage('allocate', 1n))).toBe('subaccounts/5');
    expect(world.send(world.owner, a.manage('deallocate', 301n))).toBe('subaccounts/6');
    expect(world.send(world.owner, a.manage('deallocate', 300n))).toBe('ok');
  });
});

const setMarket = (id, params = {}, initialPrice = 77n) =>
  setMarketMessage(listing(id, params).params, initialPrice);
const validator = (n: number, weight: bigint, name = `v${n}`) => ({
  name,
  key: (0x11 + n).toString(16).repeat(32),
  operator: 'ab'.repeat(20),
  weight,
});
const setValidator = (...args) => setValidatorMessage(validator(...args));
const exec = (world: World, ...messages) =>
  world.send(world.authority, authorityMessage(world.authority.address, messages));

describe('the authority', () => {
  test('nobody else is one, and a chain may have none', () => {
    const world = new World();
    expect(world.send(world.owner, authorityMessage(world.owner.address, [setMarket(1)]))).toBe('sdk/4');
    world.genesis.authority = undefined;
    expect(exec(world, setMarket(1))).toBe('sdk/4');
  });

  test("creates a market, or replaces its params and keeps its price, but never its lot or another's ticker", () => {
    const world = new World();
    expect(exec(world, setMarket(0, { defaultFundingPpm: -5 }), setMarket(9))).toBe('ok');
    expect(world.ledger.markets).toMatchObject([
      listing(0, { defaultFundingPpm: -5 }),
      listing(9, { price: 77n }),
    ]);
    expect(exec(world, setMarket(0, { lotExponent: 0 }))).toBe('admin/1');
    expect(exec(world, setMarket(1, { ticker: 'M9-USD' }))).toBe('admin/1');
  });

  test('applies all its messages or none, up to 8 markets', () => {
    const world = new World();
    const markets = [1, 2, 3, 4, 5, 6, 7, 8].map((id) => setMarket(id));
    expect(exec(world, setValidator(1, 5n), ...markets)).toBe('admin/1');
    expect([world.ledger.markets.length, getValidators(world.state, 9).length]).toEqual([1, 1]);
    expect(exec(world, ...markets.slice(1))).toBe('ok');
  });

  test("a chain's first market starts the funding clock, and before it blocks write nothing", () => {
    const world = new World({ markets: [] });
    expect(world.run({ afterMs: 7_200_000 }).changes).toEqual([]);
    expect(exec(world, setMarket(0, { defaultFundingPpm: 1000 }))).toBe('ok');
    expect(world.ledger.market(0)).toMatchObject({ fundingIndex: 0n, votes: [0] });
  });

  test('a validator changes two epochs on, and the set is never empty', () => {
    const world = new World();
    const weights = (epoch) => getValidators(world.state, epoch).map(({ weight }) => weight);
    expect(exec(world, setValidator(0, 0n))).toBe('admin/2');
    expect(exec(world, setValidator(1, 0n))).toBe('admin/2');
    expect(exec(world, setValidator(1, 5n, 'v0'))).toBe('admin/2');
    expect(exec(world, setValidator(1, 5n))).toBe('ok');
    while (world.layer < 14) world.run();
    expect(exec(world, setValidator(1, 6n))).toBe('ok');
    expect(exec(world, setValidator(0, 0n))).toBe('ok');
    expect([0, 1, 2, 3].map(weights)).toEqual([[1n], [1n], [1n, 6n], [6n]]);
  });

  test('there are at most 100 validators', () => {
    const world = new World();
    for (let n = 1; n < 100; n++) expect(exec(world, setValidator(n, 1n))).toBe('ok');
    expect(exec(world, setValidator(100, 1n))).toBe('admin/2');
  });

  test.each([
    [setMarket(1, { ticker: '' }), 'ticker'],
    [setMarket(1, { ticker: 'É' }), 'ticker'],
    [setMarket(1, { lotExponent: -19 }), 'lot_exponent'],
    [setMarket(1, { minChangePpm: 10_000 }), 'min_change_ppm'],
    [setMarket(1, { imPpm: 0 }), 'im_ppm'],
    [setMarket(1, { mfPpm: 1_000_001 }), 'mf_ppm'],
    [setMarket(1, { makerFeePpm: 100_001 }), 'maker_fee_ppm'],
    [setMarket(1, { takerFeePpm: 100_001 }), 'taker_fee_ppm'],
    [setMarket(1, { liquidationFeePpm: 100_001 }), 'liquidation_fee_ppm'],
    [setMarket(1, { impactNotional: 0n }), 'impact_notional'],
    [setMarket(1, { defaultFundingPpm: -1_000_001 }), 'default_funding_ppm'],
    [setMarket(1, {}, 0n), 'initial_price'],
    [setValidator(1, 1n, 'a\nb'), 'name'],
    [setValidator(300, 1n), 'consensus_key'],
  ])('ValidateBasic names the field: %#', (message, field) => {
    expect(() => exec(new World(), message)).toThrow(`${field} must be`);
  });

  test.each([0, 17])('%i inner messages are refused', (count) => {
    expect(() => exec(new World(), ...Array(count).fill(setMarket(1)))).toThrow('1 to 16');
  });
});
