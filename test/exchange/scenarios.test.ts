import { expect, test, vi } from 'vitest';
import { tamper } from '../../host/sim/tamper.ts';
import { startUsers, withTrade } from '../../host/sim/users.ts';
import { authorityMessage, setValidatorMessage } from '../../modules/authority/messages.ts';
import { MsgProposedOperationsSchema } from '../../modules/exchange/proto/gen/clob_pb.ts';
import { IndexPrices } from '../../modules/exchange/rules/index-prices.ts';
import { encodeCancel, encodeOrder } from '../../modules/exchange/rules/order.ts';
import { getSummary } from '../../modules/exchange/rules/rows.ts';
import { setMarketMessage } from '../../modules/exchange/rules/set-market.ts';
import { brokenInvariant } from '../../src/app/invariants.ts';
import { sha256Hex } from '../../src/bytes.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { TestNetwork } from '../support/network.ts';
import { SECTION_NAMES, sectionsOf } from '../support/standard.ts';
import { marketAt, Venue } from './venue.ts';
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
async function verdictOn(venue: Venue, fields) {
  venue.forge = () => ({ ...fields, ...carrying(fields) });
  await venue.runLayers(1);
  const { layer } = venue.node().chain.head;
  const broken = venue.logs.find((log) => log.name === 'v0' && log.layer === layer && log.level === 'warn');
  return broken?.code ?? 0;
}

async function transferLands(venue: Venue, node = 0) {
  const { id } = await venue.submit(
    venue.transfer(2, venue.node().chain.account(venue.accounts[2].address).nonce),
    node,
  );
  await venue.runLayers(3);
  return venue.nodes.every(({ handle }) => handle.chain.tx(id)?.result.code === 0);
}

test('each-rule', async () => {
  const venue = await new Venue().enlistForger().open();
  const [a, b] = ['a', 'b'].map((name) => traderOf(name, venue.accounts[0]));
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
    ['2: oversized operations', { operations: new Uint8Array((256 << 10) + 1) }, 5],
    ['3: undecodable votes', { premiumVotes: rewrapped(sound.premiumVotes, Uint8Array.of(0xff)) }, 1],
    ['3: sections swapped', { prices: sound.premiumVotes, premiumVotes: sound.prices }, 4],
    ['5: 501 operations', sections({ operations: Array(501).fill(op) }), 2],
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
  for (const [name, fields, code] of cases) expect(await verdictOn(venue, fields), name).toBe(code);
  expect(venue.nodes[0].metrics.get('prices_total ErrPriceOffIndex')).toBe(1);
  expect(venue.prices()).toEqual([10_000n, 10_000n]);
  expect(venue.events('operation_failed')).toEqual([{ index: '0', reason: 'unknown_subaccount' }]);
  expect(venue.penalties).toEqual([]);
});

test('smuggling', async () => {
  const venue = await new Venue().enlistForger().open();
  const [authority] = venue.accounts;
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
    const raw = venue.signed(authority, message);
    expect((await venue.submit(raw)).code, message.typeUrl).toBe(2);
    venue.forgedBodies = [raw];
    expect(await verdictOn(venue, { txIds: [sha256Hex(raw)] }), message.typeUrl).toBe(4);
  }
  venue.forgedBodies = [];
  expect(await verdictOn(venue, {})).toBe(0);
  expect((await venue.send(authority, nested(internal))).code).toBe(0);
  expect(venue.prices()).toHaveLength(3);
});

test('coherence', async () => {
  const network = new TestNetwork({ weights: [1n], accounts: 8, amend: withTrade });
  const [node] = network.nodes;
  const dice = network.dice.fork('feed');
  // It jumps between one read and the next, and at times gives nothing usable.
  const wild = ({ ticker, read }) => ({
    ticker,
    name: 'wild',
    read: async () =>
      dice.chance(0.1) ? '0' : String(Number(await read()) * (1 + dice.between(-9, 9) / 300)),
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
  const venue = await new Venue().open();
  const offers = vi.spyOn(IndexPrices.prototype, 'offers').mockImplementation(() => {
    throw new Error('a bug');
  });
  expect(await transferLands(venue).finally(() => offers.mockRestore())).toBe(true);
  expect(venue.logs).toContainEqual(
    expect.objectContaining({ level: 'error', section: 'prices', reason: 'a bug' }),
  );
});

test('split-feeds', async () => {
  const venue = new Venue();
  venue.quote(0, 11_000, 9000);
  venue.quote(1, 12_000);
  await venue.open();
  expect(await transferLands(venue)).toBe(true);
  expect(venue.prices()).toEqual([10_000n, 12_000n]);
  expect(venue.node().chain.head.proposers).toHaveLength(4);
  expect(venue.nodes[0].metrics.get('prices_total ErrPriceOffIndex')).toBeGreaterThan(4);
});

test('no-feed', async () => {
  const venue = new Venue();
  venue.quote(0, 11_000, 9000);
  await venue.open();
  venue.quote(0, undefined);
  venue.quote(1, undefined);
  await venue.runTo(29);
  expect(venue.node().services.get('exchange').exchange.indexPrice(0)).toBe(11_000n);
  await venue.runTo(33);
  expect(venue.node().services.get('exchange').exchange.indexPrice(0)).toBeUndefined();
  const judged = venue.nodes[0].metrics.get('prices_total accepted');
  expect(await transferLands(venue)).toBe(true);
  expect(venue.nodes[0].metrics.get('prices_total accepted')).toBe(judged);
  expect(venue.events('price')).toEqual([]);
  expect(venue.logs.filter(({ name, market }) => name === 'v0' && market === 'M0-USD')).toMatchObject([
    { level: 'warn', message: 'a price source fails', reason: 'it is down' },
    { level: 'warn', message: expect.stringContaining('too few fresh sources') },
  ]);
  venue.quote(0, 11_000);
  await venue.runLayers(16);
  expect(venue.prices()[0]).toBeGreaterThan(10_000n);
});

test('lying-price', async () => {
  const venue = new Venue();
  venue.quote(0, 10_000, 10_000, 10_000, 20_000);
  // So only the liar can propose the tx.
  tamper(venue.nodes[3], { publish: (topic) => topic === 'TxGossip' });
  await venue.open();
  expect(await transferLands(venue, 3)).toBe(true);
  expect(venue.events('price')).toEqual([]);
  expect(venue.nodes[0].metrics.get('prices_total ErrPriceOffIndex')).toBeGreaterThan(2);
  expect(venue.penalties).toEqual([]);
});

test('outvoted', async () => {
  const venue = new Venue();
  venue.quote(0, 11_000, 11_000, 11_000, 9000);
  await venue.open();
  await venue.runLayers(2);
  expect(venue.nodes[3].metrics.get('prices_total ErrPriceOffIndex')).toBeGreaterThanOrEqual(3);
  expect(venue.prices(3)[0]).toBe(11_000n);
  expect(venue.appHashes().size).toBe(1);
});

test('miss: a discarded block that adds a market leaves no trace', async () => {
  const venue = new Venue();
  const [authority] = venue.accounts;
  const [witness, , , proposer] = venue.nodes;
  const ran = [];
  witness.alter = (ports) => {
    const run = async (block) => ran[ran.push(await ports.runner.run(block)) - 1];
    return { ...ports, runner: { ...ports.runner, run } };
  };
  await venue.open();
  // Only the witness hears of the tx's proposal, so Hare cannot decide it.
  venue.hub.cuts.add(
    ({ channel, to }) => channel === 'TxGossip' || (channel === 'ProposalGossip' && to !== 'v0'),
  );
  const adding = setMarketMessage(marketAt(2).params, 1n);
  const trader = traderOf('a', authority, { chainId: venue.genesis.chainId, marketId: 2 });
  const messages = [
    authorityMessage(authority.address, [adding]),
    trader.create,
    trader.manage('allocate', 9n),
  ];
  const { id } = await venue.submit(venue.signed(authority, ...messages), 3);
  const published = [];
  venue.hub.observers.push({
    published: (from, topic, data) => from === 'v3' && topic === 'ProposalGossip' && published.push(data),
  });
  await venue.clock.advance(2000, () => published.length > 0);
  await venue.clock.advance(100);
  proposer.crash();
  const { chain, actor } = venue.node();
  const set = HareSet.of([proposalValue(decodeSignedProposal(chain.genesisHash, published[0]).id)]);
  actor.send({ type: 'set.candidate', set });
  await venue.runLayers(2, venue.nodes.slice(0, 3));

  const types = ran.flatMap(({ results }) => results.flatMap(({ events }) => events.map(({ type }) => type)));
  expect(types).toEqual(expect.arrayContaining(['set_market', 'allocate']));
  expect([chain.tx(id), venue.prices().length, venue.ledger().balance]).toEqual([undefined, 2, 0n]);
  expect((await venue.place(trader.order('buy', 1n, 1n))).code).toBe(3);
  expect(venue.appHashes().size).toBe(1);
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
  const venue = await new Venue().open();
  const [authority] = venue.accounts;
  const joiner = venue.add('joiner');
  joiner.start();
  const validator = { name: 'joiner', key: joiner.signer.publicKey, operator: authority.address, weight: 1n };
  await venue.send(authority, authorityMessage(authority.address, [setValidatorMessage(validator)]));
  await venue.runTo(31);
  const proposed = (layer) => venue.node().chain.block(layer).proposers.includes(validator.key);
  expect([proposed(30), proposed(31)]).toEqual([false, true]);
  // With one of the old four down, a quorum of the five needs the new one.
  venue.nodes[3].crash();
  await venue.runLayers(2, venue.nodes.toSpliced(3, 1));
});
