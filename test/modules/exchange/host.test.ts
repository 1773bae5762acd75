// The exchange's RPC methods, its client, and its parts of the config and the genesis.

import { describe, expect, onTestFinished, test } from 'vitest';
import { ExchangeClient, OrderRefused } from '../../../host/exports/index.ts';
import { formatConfig } from '../../../host/node/home/config.ts';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { fetchMarket } from '../../../modules/exchange/client/queries.ts';
import { devnet } from '../../../modules/exchange/devnet/markets.ts';
import { hashGenesis } from '../../../src/chain/genesis.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { serve } from '../../host/rpc/served.ts';
import { DEFAULT_CONFIG, parseConfig, parseGenesis } from '../../support/standard.ts';
import { ExchangeNetwork, marketAt } from './network.ts';
import { listing, traderOf, World } from './world.ts';

test('a client trades in decimals, and RPC shows the outcome in lots and usphx', async () => {
  const markets = [marketAt(0, { lotExponent: -4, price: 1_000_000n }), marketAt(1)];
  const net = await new ExchangeNetwork({ markets }, { weights: [1n], realCrypto: true }).open();
  const rpc = await serve(net);
  onTestFinished(() => rpc.close());
  const traders = await net.traders(10n ** 9n, 10n ** 9n);
  const [a, b] = await Promise.all(
    traders.map(({ privateKey }) => ExchangeClient.connect(rpc.url, privateKey)),
  );
  expect(await a.market()).toMatchObject({
    price: '10000',
    indexPrice: '10000',
    lotSize: '0.0001',
    tickSize: '0.01',
  });
  expect([a.roundPrice(10_000.129), a.roundSize(1 / 3)]).toEqual(['10000.12', '0.3333']);

  const ask = await a.placeOrder({ side: 'sell', size: '0.03', price: '10000.5' });
  expect(ask.goodTilLayer).toBe(net.nodes[0].height + 20);
  await b.placeOrder({ side: 'BUY', size: '0.01', price: '10001', tif: 'IOC', layers: 1 });
  await net.runLayers(1);
  expect(await b.orderBook()).toEqual({ bids: [], asks: [{ price: '10000.5', size: '0.02' }] });
  expect(await b.subAccount()).toMatchObject({ size: '0.01', quote: '899.944997', equity: '999.944997' });
  expect(await rpc.call('subaccount', { address: b.address })).toEqual({
    owner: rpc.address(1),
    market_id: 0,
    quote: '899944997',
    size: '100',
    equity: '999944997',
    revoked: false,
  });
  expect((await rpc.call('markets')).markets[0]).toMatchObject({
    price: '1000000',
    index_price: '1000000',
    funding_index: '0',
    insurance: '70004',
    params: { lot_exponent: -4, impact_notional: '5000000000' },
  });

  expect((await rpc.call('genesis')).genesis.app_state).toMatchObject({
    authority: rpc.address(0),
    exchange: { tick_seconds: 3600, markets: [{ price: '1000000' }, { price: '10000' }] },
  });

  await a.cancelOrder(ask.orderId);
  await expect(a.cancelOrder(ask.orderId)).rejects.toSatisfy(
    (error) => error instanceof OrderRefused && error.code === 7,
  );
  await net.runLayers(1);
  expect(await rpc.call('orderbook', { market_id: 0 })).toEqual({ bids: [], asks: [] });

  expect((await fetchMarket(rpc.url, 'm0-usd')).info.ticker).toBe('M0-USD');
  const order = { side: 'buy', size: '1', price: '1' };
  for (const [change, problem] of [
    [{ size: '0.00015' }, 'the size 0.00015 is not a multiple of 0.0001'],
    [{ price: '1,000' }, 'the price "1,000" is not a decimal'],
    [{ side: 'long' }, 'side must be'],
    [{ layer: 1 }, 'layer is not a known key: did you mean layers?'],
    [{ tif: 'day' }, 'tif must be'],
    [{ reduceOnly: 'no' }, 'reduceOnly must be'],
    [{ replaces: 'ab' }, 'an order id is 64 hex digits'],
    [{ seconds: 91 * 86_400 }, 'from 1 to 90 days'],
    [{ seconds: 60, tif: 'ioc' }, 'only with a trigger price'],
    [{ triggerPrice: '0' }, 'the trigger price 0 is too small'],
    [{ layers: 21 }, 'layers must be'],
  ])
    await expect(a.placeOrder({ ...order, ...change })).rejects.toThrow(problem);
  const stranger = traderOf('nobody', net.accounts[0]);
  await expect(ExchangeClient.connect(rpc.url, stranger.privateKey)).rejects.toThrow(
    'there is no SubAccount',
  );
  await expect(rpc.call('orderbook', { market_id: 2 })).rejects.toThrow('there is no market 2');
  await expect(rpc.call('subaccount', { address: rpc.address(0) })).rejects.toThrow('sphxcopro1');
  expect(await rpc.call('place_order', { order: 'AQID' })).toMatchObject({
    code: 1,
    codespace: 'clob',
    order_id: '',
  });
});

describe('config.toml', () => {
  const http = '[[prices.http]]\nticker = "X"\nurl = "http://127.0.0.1:1/p"\npointer = "/a"\n';

  test('a source can be appended to a written file', () => {
    for (const prices of [DEFAULT_CONFIG.prices, devnet.config('seed').prices]) {
      const written = formatConfig({ ...DEFAULT_CONFIG, prices });
      expect(parseConfig(written + http).prices).toEqual({
        ...prices,
        http: [{ ticker: 'X', url: 'http://127.0.0.1:1/p', pointer: '/a' }],
      });
    }
  });

  test.each([
    [http.replace('http://', ''), 'prices.http[0].url must be an http or https URL'],
    [http.replace('//', '//me:secret@'), 'without a user name or password'],
    [http.replace('"/a"', '"a.b"'), 'prices.http[0].pointer must be a JSON pointer'],
    ['[[prices.file]]\nticker = "X"', 'prices.file[0].path is missing'],
    ['[[prices.synthetic]]\nticker="X"\nseed="s"\nstart="0"\nstep_ppm=1', 'start must be a decimal'],
    ['[prices]\nmin_sources = 0', 'prices.min_sources must be at least 1'],
  ])('a bad source is refused by name: %#', (toml, problem) =>
    expect(() => parseConfig(toml)).toThrow(problem),
  );
});

describe('genesis.json', () => {
  const genesis = { ...new World().genesis, modules: { exchange: devnet.genesis } };
  const withExchange = (changes) => ({
    ...genesis,
    modules: { exchange: { ...devnet.genesis, ...changes } },
  });

  test('holds the authority and the markets, and its hash covers their values but not their order', () => {
    expect(parseGenesis(formatGenesis(genesis))).toEqual(genesis);
    expect(formatGenesis(genesis)).toContain(`"authority": "${encodeAddress('account', genesis.authority)}"`);
    expect(hashGenesis(withExchange({ markets: devnet.genesis.markets.toReversed() }))).toBe(
      hashGenesis(genesis),
    );
    const others = [{}, { price: 7n }, { insurance: 7n }, { imPpm: 7 }].map((part) => ({
      markets: [listing(0, part)],
    }));
    const variants = [{}, { minVotes: 9 }, { sampleSeconds: 9 }, { tickSeconds: 9 }, ...others].map(
      withExchange,
    );
    variants.push({ ...genesis, authority: undefined });
    expect(new Set(variants.map(hashGenesis)).size).toBe(variants.length);
  });

  test.each([
    [{ sampleSeconds: 0 }, 'exchange.sample_seconds must be'],
    [{ tickSeconds: 4 }, 'exchange.tick_seconds must be from 5'],
    [{ minVotes: 0 }, 'exchange.min_votes must be'],
    [{ markets: [...Array(9).keys()].map((id) => listing(id)) }, 'at most 8'],
    [{ markets: [listing(0), listing(0, { ticker: 'B' })] }, 'exchange.markets[1].params.id repeats'],
    [
      { markets: [listing(0), listing(1, { ticker: 'M0-USD' })] },
      'exchange.markets[1].params.ticker repeats',
    ],
    [{ markets: [listing(0, { imPpm: 0 })] }, 'exchange.markets[0].params.im_ppm must be'],
    [{ markets: [listing(0, { price: 0n })] }, 'exchange.markets[0].price must be'],
    [{ markets: [listing(0, { insurance: 2n ** 64n - 1n })] }, 'balances and insurance add up'],
  ])('a bad exchange is refused by name: %#', (changes, problem) => {
    expect(() => parseGenesis(formatGenesis(withExchange(changes)))).toThrow(problem);
  });
});
