import { expect, test, vi } from 'vitest';
import { tamper } from '../../../host/sim/tamper.ts';
import { startUsers, withTrade } from '../../../host/sim/users.ts';
import { authorityMessage, setValidatorMessage } from '../../../modules/authority/messages.ts';
import { MsgProposedOperationsSchema } from '../../../modules/exchange/proto/gen/clob_pb.ts';
import { IndexPrices } from '../../../modules/exchange/rules/index-prices.ts';
import { encodeCancel, encodeOrder } from '../../../modules/exchange/rules/order.ts';
import { getSummary } from '../../../modules/exchange/rules/rows.ts';
import { setMarketMessage } from '../../../modules/exchange/rules/set-market.ts';
import { brokenInvariant } from '../../../src/app/invariants.ts';
import { sha256Hex } from '../../../src/bytes.ts';
import { HareSet, proposalValue } from '../../../src/hare/set.ts';
import { decodeSignedProposal } from '../../../src/proposal/proposal.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { TestNetwork } from '../../support/network.ts';
import { SECTION_NAMES, sectionsOf } from '../../support/standard.ts';
import { ExchangeNetwork, marketAt } from './network.ts';
import { match, traderOf } from './world.ts';

const sections = (values) =>
  Object.fromEntries(sectionsOf(values).map((bytes, i) => [SECTION_NAMES[i], bytes]));
/** A proposal's fields, from some of its sections by name. */
const carrying = (named) => ({
  sections: SECTION_NAMES.map((name) => ({ ...sections({}), ...named })[name]),
});
const messageIn = (section) => decode(TxBodySchema, decode(TxRawSchema, section).bodyBytes).messages[0];
const rewrapped = (section, value) =>
  encode(TxRawSchema, { bodyBytes: encode(TxBodySchema, { messages: [{ ...messageIn(section), value }] }) });

/** The code with which the first node rejects the forger's next proposal, or 0. */
async function verdictOn(net: ExchangeNetwork, fields) {
  net.forge = () => ({ ...fields, ...carrying(fields) });
  await net.runLayers(1);
  const { layer } = net.node().chain.head;
  const broken = net.logs.find((log) => log.name === 'v0' && log.layer === layer && log.level === 'warn');
  return broken?.code ?? 0;
}

async function transferLands(net: ExchangeNetwork, node = 0) {
  const { id } = await net.submit(
    net.transfer(2, net.node().chain.account(net.accounts[2].address).nonce),
    node,
  );
  await net.runLayers(3);
  return net.nodes.every(({ handle }) => handle.chain.tx(id)?.result.code === 0);
}

test('each-rule', async () => {
  const net = await new ExchangeNetwork().enlistForger().open();
  const [a, b] = ['a', 'b'].map((name) => traderOf(name, net.accounts[0]));
  const op = match(a.order('buy', 1n, 1n), b.order('sell', 1n, 1n));
  const sound = sections({ operations: [op] });
  const edited = (edit) => {
    const wire = decode(MsgProposedOperationsSchema, messageIn(sound.operations).value);
    edit(wire);
    return { operations: rewrapped(sound.operations, encode(MsgProposedOperationsSchema, wire)) };
  };
  const votes = (...pairs) =>
    sections({ premiumVotes: pairs.map(([marketId, premiumPpm]) => ({ marketId, premiumPpm })) });
  const prices = (...pairs) => sections({ prices: pairs.map(([marketId, price]) => ({ marketId, price })) });
  const cases = [
    ['operations that will fail', sound, 0],
    ['1: no prices section', { prices: new Uint8Array() }, 3],
    ['2: oversized operations', { operations: new Uint8Array((500 << 10) + 1) }, 5],
    ['3: undecodable votes', { premiumVotes: rewrapped(sound.premiumVotes, Uint8Array.of(0xff)) }, 1],
    ['3: sections swapped', { prices: sound.premiumVotes, premiumVotes: sound.prices }, 4],
    ['5: 501 operations', sections({ operations: Array(501).fill(op) }), 2],
    ['5: a stored order', sections({ operations: [{ type: 'store', order: op.maker }] }), 2],
    [
      '5: a fill-or-kill order',
      sections({ operations: [{ ...op, taker: a.order('buy', 1n, 1n, { tif: 'fok' }) }] }),
      2,
    ],
    ['6: a doubt', sections({ premiumVotes: [{ marketId: 0, premiumPpm: 0, doubtsPrice: true }] }), 6],
    ['5: a size of 0', sections({ operations: [{ ...op, size: 0n }] }), 2],
    ['5: an order listed twice', edited(({ orders }) => orders.fill(orders[0])), 2],
    ['5: an unused order', edited(({ operations }) => operations.pop()), 2],
    ['5: a missing order', edited(({ orders }) => orders.pop()), 2],
    ['5: votes out of order', votes([1, 1], [0, 1]), 2],
    ['5: a market priced twice', prices([0, 20_000n], [0, 20_000n]), 2],
    ['5 before 6: a price of 0', { ...votes([7, 1]), prices: prices([0, 0n]).prices }, 2],
    ['6: a vote for no market', votes([7, 1]), 6],
    ['6: a vote beyond the clamp', votes([0, -1_200_001]), 6],
    ['votes at the clamp', votes([0, -1_200_000], [1, 1_200_000]), 0],
    ['6: a price for no market', prices([7, 20_000n]), 401],
    ['6: too small a change', prices([0, 10_009n]), 401],
    ['8: a price off the index', prices([0, 10_010n]), 0],
  ];
  for (const [name, fields, code] of cases) expect(await verdictOn(net, fields), name).toBe(code);
  expect(net.nodes[0].metrics.get('prices_total ErrPriceOffIndex')).toBe(1);
  expect(net.prices()).toEqual([10_000n, 10_000n]);
  expect(net.events('operation_failed')).toEqual([{ index: '0', reason: 'unknown_subaccount' }]);
  expect(net.penalties).toEqual([]);
});

test('smuggling', async () => {
  const net = await new ExchangeNetwork().enlistForger().open();
  const [authority] = net.accounts;
  const order = traderOf('a', authority).order('buy', 1n, 1n);
  const internal = setMarketMessage(marketAt(2).params, 1n);
  const nested = (message) => authorityMessage(authority.address, [message]);
  const smuggled = [
    ...Object.values(sections({})).map(messageIn),
    { typeUrl: '/leveret.clob.v1.MsgPlaceOrder', value: encodeOrder(order) },
    { typeUrl: '/leveret.clob.v1.MsgCancelOrder', value: encodeCancel({ ...order, orderId: order.id }) },
    internal,
    nested(nested(internal)),
    nested(traderOf('a', authority).create),
  ];
  for (const message of smuggled) {
    const raw = net.signed(authority, message);
    expect((await net.submit(raw)).code, message.typeUrl).toBe(2);
    net.forgedBodies = [raw];
    expect(await verdictOn(net, { txIds: [sha256Hex(raw)] }), message.typeUrl).toBe(4);
  }
  net.forgedBodies = [];
  expect(await verdictOn(net, {})).toBe(0);
  expect((await net.send(authority, nested(internal))).code).toBe(0);
  expect(net.prices()).toHaveLength(3);
});

test('coherence', async () => {
  const network = new TestNetwork({ weights: [1n], accounts: 8, amend: withTrade });
  const [node] = network.nodes;
  const rng = network.rng.fork('feed');
  // It jumps between one read and the next, and at times gives nothing usable.
  const wild = ({ ticker, read }) => ({
    ticker,
    name: 'wild',
    read: async () => (rng.chance(0.1) ? '0' : String(Number(await read()) * (1 + rng.between(-9, 9) / 300))),
  });
  node.settings.exchange.feed = {
    minSources: 1,
    sources: [...node.settings.exchange.feed.sources, ...node.settings.exchange.feed.sources].map(wild),
  };
  await network.start();
  startUsers(network, true, network.accounts.slice(4));
  for (let nonce = 0; nonce < 40; nonce++) {
    await network.runLayers(3);
    await network.submit(network.transfer(0, nonce));
  }
  const verdicts = [...node.metrics].filter(([name]) => /^(proposals|prices)_total/.test(name));
  expect(verdicts.map(([name]) => name).sort()).toEqual([
    'prices_total accepted',
    'proposals_total accepted',
  ]);
  expect(node.metrics.get('prices_total accepted')).toBeGreaterThan(10);
});

test('a part that throws while it is prepared goes out empty', async () => {
  const net = await new ExchangeNetwork().open();
  const offers = vi.spyOn(IndexPrices.prototype, 'offers').mockImplementation(() => {
    throw new Error('a bug');
  });
  expect(await transferLands(net).finally(() => offers.mockRestore())).toBe(true);
  expect(net.logs).toContainEqual(
    expect.objectContaining({ level: 'error', section: 'prices', reason: 'a bug' }),
  );
});

test('split-feeds', async () => {
  const net = new ExchangeNetwork();
  net.quote(0, 11_000, 9000);
  net.quote(1, 12_000);
  await net.open();
  expect(await transferLands(net)).toBe(true);
  expect(net.prices()).toEqual([10_000n, 12_000n]);
  expect(net.node().chain.head.proposers).toHaveLength(4);
  expect(net.nodes[0].metrics.get('prices_total ErrPriceOffIndex')).toBeGreaterThan(4);
});

test('no-feed', async () => {
  const net = new ExchangeNetwork();
  net.quote(0, 11_000, 9000);
  await net.open();
  net.quote(0, undefined);
  net.quote(1, undefined);
  await net.runTo(29);
  expect(net.node().services.get('exchange').exchange.indexPrice(0)).toBe(11_000n);
  await net.runTo(33);
  expect(net.node().services.get('exchange').exchange.indexPrice(0)).toBeUndefined();
  const judged = net.nodes[0].metrics.get('prices_total accepted');
  expect(await transferLands(net)).toBe(true);
  expect(net.nodes[0].metrics.get('prices_total accepted')).toBe(judged);
  expect(net.events('price')).toEqual([]);
  expect(net.logs.filter(({ name, market }) => name === 'v0' && market === 'M0-USD')).toMatchObject([
    { level: 'warn', message: 'a price source fails', reason: 'it is down' },
    { level: 'warn', message: expect.stringContaining('too few fresh sources') },
  ]);
  net.quote(0, 11_000);
  await net.runLayers(16);
  expect(net.prices()[0]).toBeGreaterThan(10_000n);
});

test('lying-price', async () => {
  const net = new ExchangeNetwork();
  net.quote(0, 10_000, 10_000, 10_000, 20_000);
  // So only the liar can propose the tx.
  tamper(net.nodes[3], { publish: (topic) => topic === 'TxGossip' });
  await net.open();
  expect(await transferLands(net, 3)).toBe(true);
  expect(net.events('price')).toEqual([]);
  expect(net.nodes[0].metrics.get('prices_total ErrPriceOffIndex')).toBeGreaterThan(2);
  expect(net.penalties).toEqual([]);
});

test('outvoted', async () => {
  const net = new ExchangeNetwork();
  net.quote(0, 11_000, 11_000, 11_000, 9000);
  await net.open();
  await net.runLayers(2);
  expect(net.nodes[3].metrics.get('prices_total ErrPriceOffIndex')).toBeGreaterThanOrEqual(3);
  expect(net.prices(3)[0]).toBe(11_000n);
  expect(net.appHashes().size).toBe(1);
});

test('miss: a discarded block that adds a market leaves no trace', async () => {
  const net = new ExchangeNetwork();
  const [authority] = net.accounts;
  const [witness, , , proposer] = net.nodes;
  const ran = [];
  witness.alter = (ports) => {
    const run = async (block) => ran[ran.push(await ports.runner.run(block)) - 1];
    return { ...ports, runner: { ...ports.runner, run } };
  };
  await net.open();
  // Only the witness hears of the tx's proposal, so Hare cannot decide it.
  net.hub.cuts.add(
    ({ channel, to }) => channel === 'TxGossip' || (channel === 'ProposalGossip' && to !== 'v0'),
  );
  const adding = setMarketMessage(marketAt(2).params, 1n);
  const trader = traderOf('a', authority, { chainId: net.genesis.chainId, marketId: 2 });
  const messages = [
    authorityMessage(authority.address, [adding]),
    trader.create,
    trader.manage('allocate', 9n),
  ];
  const { id } = await net.submit(net.signed(authority, ...messages), 3);
  const published = [];
  net.hub.observers.push({
    published: (from, topic, data) => from === 'v3' && topic === 'ProposalGossip' && published.push(data),
  });
  await net.clock.advance(2000, () => published.length > 0);
  await net.clock.advance(100);
  proposer.crash();
  const { chain, actor } = net.node();
  const set = HareSet.of([proposalValue(decodeSignedProposal(chain.genesisHash, published[0]).id)]);
  actor.send({ type: 'set.candidate', set });
  await net.runLayers(2, net.nodes.slice(0, 3));

  const types = ran.flatMap(({ results }) => results.flatMap(({ events }) => events.map(({ type }) => type)));
  expect(types).toEqual(expect.arrayContaining(['set_market', 'allocate']));
  expect([chain.tx(id), net.prices().length, net.ledger().balance]).toEqual([undefined, 2, 0n]);
  expect((await net.place(trader.order('buy', 1n, 1n))).code).toBe(3);
  expect(net.appHashes().size).toBe(1);
});

test('a node that syncs with no feed, across funding and liquidations, reaches the same app hash', async () => {
  const network = new TestNetwork({ accounts: 8, amend: withTrade });
  await network.start();
  startUsers(network, true, network.accounts.slice(4));
  const events = new Set();
  network.observe({ committed: (_, block) => block.events.map(({ type }) => events.add(type)) });
  const isEventful = () => ['price', 'match', 'funding', 'liquidation'].every((type) => events.has(type));
  expect(await network.clock.advance(60_000, isEventful)).toBe(true);
  await network.runLayers(3);
  const late = network.add('late');
  late.settings.exchange.feed = undefined;
  late.start();
  await network.runLayers(3);
  const { head, state } = late.handle.chain;
  expect(head.appHash).toBe(network.node().chain.block(head.layer).appHash);
  expect(getSummary(state).markets.some(({ fundingIndex }) => fundingIndex !== 0n)).toBe(true);
  expect(
    brokenInvariant({ ...network.node().chain, head: network.node().chain.head, state }),
  ).toBeUndefined();
});

test('a validator that the authority adds votes two epochs on', async () => {
  const net = await new ExchangeNetwork().open();
  const [authority] = net.accounts;
  const joiner = net.add('joiner');
  joiner.start();
  const validator = { name: 'joiner', key: joiner.signer.publicKey, operator: authority.address, weight: 1n };
  await net.send(authority, authorityMessage(authority.address, [setValidatorMessage(validator)]));
  await net.runTo(31);
  const proposed = (layer) => net.node().chain.block(layer).proposers.includes(validator.key);
  expect([proposed(30), proposed(31)]).toEqual([false, true]);
  // With one of the old four down, a quorum of the five needs the new one.
  net.nodes[3].crash();
  await net.runLayers(2, net.nodes.toSpliced(3, 1));
});
