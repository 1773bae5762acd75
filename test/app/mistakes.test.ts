// A module's mistake gives a clear error, and every node the same state.

import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import {
  bank,
  collection,
  defineApplication,
  defineModule,
  message,
  proto,
  query,
  TestChain,
} from '../../host/exports/app.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { encode } from '../../src/proto/codec.ts';
import { signTx } from '../../src/tx/build.ts';
import { startNetwork, TestNetwork } from '../support/network.ts';

const MsgRun = proto('test.v1.MsgRun', { owner: 'string', text: 'string' });
const Row = proto('test.v1.Row', { text: 'string' });
const rows = collection('rows', Row);

/** Its message writes a row, and then does the deed. */
const appOf = (deed, more = {}, rules = {}) =>
  defineApplication({
    name: 'faulty',
    modules: [
      bank,
      defineModule({
        name: 'careless',
        messages: [
          message(MsgRun, {
            signer: 'owner',
            execute(context, msg) {
              rows.set(context, 'row', { text: 'written' });
              return deed(context, msg);
            },
            ...rules,
          }),
        ],
        queries: [query('row', Row, Row, (context) => rows.get(context, 'row') ?? { text: 'none' })],
        ...more,
      }),
    ],
  });

function send(app, gas?) {
  const chain = new TestChain(app);
  const [owner] = chain.accounts;
  return { ...chain.send(owner, MsgRun, { owner }, gas), row: chain.query(Row, {}).text };
}

const runTx = (net, from, nonce = 0, fields = {}) => {
  const account = net.accounts[from];
  const value = encode(MsgRun, { owner: encodeAddress('account', account.address) });
  const messages = [{ typeUrl: '/test.v1.MsgRun', value }];
  return signTx({ ...account, chainId: net.genesis.chainId, nonce, gas: 100_000, messages, ...fields });
};

const caught = (deed) => (context) => {
  try {
    deed(context);
  } catch {}
};
const overflow = () => 1 + overflow();

const MISTAKES = [
  ['Date.now', () => Date.now(), 'called Date.now, and so read the clock'],
  ['new Date()', () => new Date(), 'read the clock'],
  ['performance.now', () => performance.now(), 'read the clock'],
  ['process.hrtime.bigint', () => process.hrtime.bigint(), 'read the clock'],
  ['a clock whose error it catches', caught(() => Date.now()), 'read the clock'],
  ['Math.random', () => Math.random(), 'drew a random number'],
  ['randomBytes', () => randomBytes(1), 'drew a random number'],
  ['a file', () => readFileSync('package.json'), 'did I/O'],
  ['a timer', () => void setTimeout(() => {}, 1), 'left work for later'],
  ['the locale', () => 'a'.localeCompare('b'), 'locale'],
  ['a promise', async () => {}, 'returned a promise'],
  ['a promise that rejects', () => Promise.reject(new Error('later')), 'returned a promise'],
  ['a throw', () => undefined.length, 'threw: Cannot read properties'],
  ['a code of 0', (context) => context.fail(0, 'fine'), 'a code must be from 1 on'],
  ['a negative amount', ({ bank }) => bank.send(bank.address, bank.address, -1n), 'an amount must be'],
  ['a key that the store cannot list', ({ state }) => state.set('é', new Uint8Array(1)), 'ASCII'],
];

describe.each(MISTAKES)('%s', (_, deed, words) => {
  test('fails the tx, names the module and undoes its writes', () => {
    const { code, log, row } = send(appOf(deed));
    expect({ code, row }).toEqual({ code: 111_222, row: 'none' });
    expect(log).toMatch(/^module careless /);
    expect(log).toContain(words);
  });

  test('in a hook, ends the block', () => {
    const chain = new TestChain(appOf(() => {}, { endBlock: deed }));
    expect(() => chain.advance()).toThrow(/^in endBlock, module careless /);
  });
});

test('a date of a given time is allowed, and the clock works outside a module', () => {
  expect(send(appOf(({ timeMs }) => void new Date(timeMs).toISOString()))).toMatchObject({
    code: 0,
    row: 'written',
  });
  expect(Date.now()).toBeGreaterThan(0);
});

test('a mistake in a check refuses the tx', () => {
  expect(() => send(appOf(() => {}, {}, { check: () => String(Date.now()) }))).toThrow('read the clock');
  expect(() => send(appOf(() => {}, {}, { check: async () => undefined }))).toThrow('returned a promise');
});

test('a message pays for its work, even if it catches the refusal', () => {
  const reading = (count) => (context) => {
    for (let i = 0; i < count; i++) rows.get(context, 'row');
  };
  const [one, eleven] = [1, 11].map((count) => send(appOf(reading(count))).gasUsed);
  expect(eleven - one).toBe(10 * (300 + 'careless/rows/726f77'.length + 9));
  expect(send(appOf(caught(reading(Infinity))), 50_000)).toMatchObject({
    code: 11,
    gasUsed: 50_000,
    row: 'none',
  });
});

test('a stack overflow fails no tx, since another node may not meet it', () => {
  expect(() => send(appOf(overflow))).toThrow('module careless met a fault: Maximum call stack');
});

test('four nodes commit the same failure of a module that reads the clock, and go on', async () => {
  const net = await startNetwork({
    app: appOf((context) => rows.set(context, 'now', { text: `${Date.now()}` })),
  });
  const { id } = await net.submit(runTx(net, 0));
  await net.runLayers(3);
  const seen = net.nodes.map(({ handle: { chain } }) => [
    chain.history.tx(id).result.code,
    chain.block(4).appHash,
  ]);
  expect(seen).toEqual(Array(4).fill([111_222, seen[0][1]]));
});

test("a throw in a hook halts every node with the module's name", async () => {
  const net = new TestNetwork({
    app: appOf(() => {}, { beginBlock: ({ layer }) => layer === 2 && undefined.length }),
  });
  await net.start();
  await net.clock.advance(5000);
  expect(net.nodes.map(({ haltCause }) => haltCause)).toEqual(
    Array(4).fill(expect.stringContaining('in beginBlock, module careless threw')),
  );
});

test("a store's fault is not the module's to catch", async () => {
  const { read } = await import('../../src/app/context.ts');
  const { genesis } = new TestNetwork({ app: appOf(() => {}) });
  const state = {
    get() {
      throw new Error('bad disk');
    },
  };
  const reading = caught((context) => rows.get(context, 'row'));
  expect(() => read({ genesis, state, head: {} }, genesis.app.modules[1], reading)).toThrow(
    'met a fault: bad disk',
  );
});

test("a message cannot take the coins that pay a later tx's fee", async () => {
  const takeAll = (context, { owner }) =>
    context.bank.send(owner, context.bank.address, context.bank.balance(owner));
  const net = await startNetwork({ app: appOf(takeAll), weights: [1n] });
  const ids = [(await net.submit(runTx(net, 0, 0))).id, (await net.submit(runTx(net, 0, 1))).id];
  await net.runLayers(2);
  const { chain } = net.node();
  expect(ids.map((id) => chain.history.tx(id).result.code)).toEqual([5, 0]);
  expect(chain.account(net.accounts[0].address).balance).toBe(0n);
});

test.each([
  [() => defineModule({ name: 'a', endblock() {} }), 'a module has no key endblock'],
  [() => defineApplication({ name: 'a', modules: [bank, bank] }), 'bank twice'],
  [() => defineApplication({ name: 'a', modules: [{ name: 'account' }] }), "is the node's own"],
  [() => defineApplication({ modules: [] }), 'must be 1 to 32'],
  [() => message(MsgRun, { signer: 'sender', execute() {} }), 'has no field sender'],
  [() => proto('test.v1.Bad', { n: 'float' }), 'the field n must be'],
])('a definition that does not fit is refused: %#', (define, words) => {
  expect(define).toThrow(words);
});
