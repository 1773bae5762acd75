import { beforeAll, expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { startUsers, withTrade } from '../../host/sim/users.ts';
import { Chain } from '../../src/chain/chain.ts';
import { toJson } from '../../src/chain/format.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { decodePage, encodePage } from '../../src/chain/pages.ts';
import { rollBack, undoableLayers } from '../../src/chain/rollback.ts';
import { verifyChain } from '../../src/chain/verify.ts';
import { decodeCertificate, encodeCertificate } from '../../src/hare/certificate.ts';
import { TestNetwork } from '../support/network.ts';

/** Past the first epoch's end, so that a certified beacon is replayed too. */
const HEIGHT = 17;

let net: TestNetwork;
let early: Map<string, Uint8Array>;
let txId: string;

const diskOf = () => net.nodes[0].data.open(net.clock, () => true);

async function rowsOf(store) {
  const rows = new Map();
  for await (const [key, value] of store.scan('', '\x7f')) rows.set(key, Buffer.from(value));
  return rows;
}

async function copy() {
  const store = new MemoryStore();
  await store.write([...(await rowsOf(diskOf()))]);
  const chain = new Chain(store, net.genesis);
  await chain.open();
  return { store, chain, verify: () => verifyChain(store, chain, net.crypto.verifier, () => {}) };
}

beforeAll(async () => {
  net = new TestNetwork({ weights: [1n], accounts: 12, amend: withTrade });
  startUsers(net, true, net.accounts.slice(4));
  await net.start();
  await net.runTo(2);
  early = await rowsOf(diskOf());
  txId = (await net.submit(net.transfer(11, 0))).id;
  await net.runTo(HEIGHT);
  net.nodes[0].crash();
}, 60_000);

const without = (rows, prefixes) => new Map([...rows].filter(([key]) => !prefixes.test(key)));

test('rollback restores every row but for the decisions, which a restart executes again', async () => {
  const { store, chain, verify } = await copy();
  const before = await rowsOf(store);
  expect(undoableLayers(store, chain)).toBe(HEIGHT);
  await rollBack(store, chain, HEIGHT - 2);
  const kept = /^[cpnmlo]\//;
  expect(without(await rowsOf(store), kept)).toEqual(without(early, kept));
  await verify();

  const twin = net.add('twin', net.nodes[0].signer);
  await net.during(twin.data.open(net.clock, () => true).write([...store.rows], { sync: true }));
  twin.journal.wipe();
  twin.start();
  await net.runTo(HEIGHT, [twin]);
  const after = await rowsOf(twin.data.open(net.clock, () => true));
  expect(without(after, /^[nmlo]\//)).toEqual(without(before, /^[nmlo]\//));
  twin.crash();
});

test('rollback reaches no further than the undo records', async () => {
  const { store, chain } = await copy();
  store.rows.delete(KEYS.undo(5));
  expect(undoableLayers(store, chain)).toBe(HEIGHT - 5);
});

test('verify passes a sound store, and changes nothing', async () => {
  const { store, chain, verify } = await copy();
  const before = await rowsOf(store);
  const txs = [...before.keys()].filter((key) => key.startsWith('i/')).length;
  expect(chain.tx(txId)).toBeDefined();
  expect(await verify()).toEqual({ txs, rows: before.size });
  expect(await rowsOf(store)).toEqual(before);
});

const firstKey = (rows, prefix) => [...rows.keys()].find((key) => key.startsWith(prefix));
const alter = (prefix) => (rows) => rows.set(firstKey(rows, prefix), toJson('altered'));
const remove = (prefix) => (rows) => rows.delete(firstKey(rows, prefix));

const alterPage = (change) => (rows) => {
  const page = decodePage(rows.get(firstKey(rows, 't/')));
  change(page);
  rows.set(firstKey(rows, 't/'), encodePage(page));
};

function forge(rows) {
  const decision = decodeCertificate(rows.get(KEYS.certificate(3)));
  rows.set(KEYS.certificate(3), encodeCertificate({ ...decision, iteration: 1 }));
}

test.each([
  [/^in layer 3, block row .* is not what the replay gives/, alter(KEYS.block(3))],
  [/^in layer 3, block row .* is missing/, remove(KEYS.block(3))],
  [/^in layer 3, its certificate is missing/, remove(KEYS.certificate(3))],
  [/^in layer 3, its certificate is not signed by a quorum/, forge],
  [/is for another layer/, (rows) => rows.set(KEYS.certificate(3), rows.get(KEYS.certificate(4)))],
  [/^in layer 3, the row u\/.* is not what/, alter(KEYS.undo(3))],
  [/proposal .* is missing or altered/, alter('p/')],
  [/the body of tx .* is missing or altered/, alterPage((page) => page.bodies.fill(toJson('altered')))],
  [/the body of tx .* is missing or altered/, remove('i/')],
  [/tx page row .* is missing/, remove('t/')],
  [/tx page row .* is not what/, alterPage((page) => Object.assign(page.results, { 0: { code: 1 } }))],
  [/^1 tx index rows belong to no layer/, (rows) => rows.set(KEYS.place('ab'), toJson(1))],
  [/address index row .* is missing/, remove('a/')],
  [/^1 address index rows belong to no layer/, (rows) => rows.set(KEYS.party('ab', 1), toJson(1))],
  [/^in layer 3, the row h\/.* is not what/, alter(KEYS.bodyHash(3))],
  [/^in layer 3, .* row r\/.* is missing/, remove(KEYS.root(3))],
  [/^in layer 3, the root of the trie is not/, (rows) => rows.set(KEYS.root(3), rows.get(KEYS.root(0)))],
  [/^in layer 3, .* row d\/.* is missing/, remove(KEYS.node(3, ''))],
  [/^in layer 3, the trie does not hash/, (rows) => rows.set(KEYS.node(3, ''), rows.get(KEYS.node(0, '')))],
  [/^state row .* is not what/, alter('s/account/')],
  [/^state row .* is missing/, remove('s/account/')],
])('verify finds %s', async (finding, damage) => {
  const { store, verify } = await copy();
  damage(store.rows);
  await expect(verify()).rejects.toThrow(finding);
});
