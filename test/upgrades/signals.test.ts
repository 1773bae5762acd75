import { expect, test } from 'vitest';
import { simAccount } from '../../host/sim/cluster.ts';
import { CHEAP_CRYPTO } from '../../host/sim/crypto.ts';
import { signalMessage, signalsIn, tally } from '../../src/chain/signals.ts';
import { Draft } from '../../src/state/state.ts';
import { NO_UPGRADES } from '../../src/state/upgrades.ts';
import { setValidators } from '../../src/state/validators.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import { app, decodeTx } from '../support/standard.ts';

const operator = (i) => String(i).repeat(40);
const seats = (weights) =>
  weights.flatMap((weight, i) =>
    weight ? { name: `v${i}`, key: String(i).repeat(64), operator: operator(i), weight: BigInt(weight) } : [],
  );
const signal = (name, ...who) => who.map((i) => ({ operator: operator(i), name, isWithdrawal: false }));
const withdraw = (name, i) => [{ operator: operator(i), name, isWithdrawal: true }];

/** Counts 40 layers, in epochs of 10. `blocks` has the signals by layer, and `sets` the weights by epoch. */
function count(blocks, { sets = { 0: [1, 1, 1, 1] }, mode = 'supermajority', protocolVersion = 2 } = {}) {
  const state = new Draft({ get: () => undefined });
  for (const [epoch, weights] of Object.entries(sets)) setValidators(state, Number(epoch), seats(weights));
  const genesis = { protocolVersion, params: { mode, layersPerEpoch: 10 } };
  let upgrades = NO_UPGRADES;
  for (let layer = 1; layer <= 40; layer++)
    upgrades = tally(genesis, upgrades, state, { layer, signals: blocks[layer] });
  return upgrades;
}

test.each([
  ["in an epoch's last layer", { 10: signal('x', 0, 1, 2) }, {}, 21],
  ['one layer later', { 11: signal('x', 0, 1, 2) }, {}, 31],
  ['over several epochs', { 1: signal('x', 0, 1), 22: signal('x', 2) }, {}, 41],
  ['by exactly two thirds', { 1: signal('x', 0, 1) }, { sets: { 0: [1, 1, 1] } }, undefined],
  ['by one operator thrice', { 1: signal('x', 0, 0, 0) }, {}, undefined],
  ['and withdrawn in time', { 1: signal('x', 0, 1, 2), 10: withdraw('x', 2) }, {}, undefined],
  ['and withdrawn too late', { 1: signal('x', 0, 1, 2), 11: withdraw('x', 2) }, {}, 21],
  [
    'by those who lose their weight',
    { 1: signal('x', 0, 1, 2) },
    { sets: { 0: [1, 1, 1, 1], 2: [1, 1, 1, 2] } },
    undefined,
  ],
  ['by one who gains it', { 1: signal('x', 0) }, { sets: { 0: [1, 1], 2: [3, 1] } }, 21],
  ['by one who joins in the next epoch', { 11: signal('x', 1) }, { sets: { 0: [1], 2: [1, 3] } }, 31],
  ['by one who joins later', { 1: signal('x', 1) }, { sets: { 0: [1], 2: [1, 3] } }, undefined],
  ['by most, in majority mode', { 1: signal('x', 0, 1, 2) }, { mode: 'majority' }, undefined],
  ['by all, in majority mode', { 1: signal('x', 0, 1, 2, 3) }, { mode: 'majority' }, 21],
  ['under protocol 1', { 1: signal('x', 0, 1, 2) }, { protocolVersion: 1 }, undefined],
  [
    'with protocol-2',
    { 1: [...signal('x', 0, 1, 2), ...signal('protocol-2', 0, 1, 2)] },
    { protocolVersion: 1 },
    31,
  ],
])('an upgrade that is signalled %s', (_, blocks, options, firstLayer) => {
  const found = count(blocks, options).scheduled.filter(({ name }) => name === 'x');
  expect(found).toEqual(firstLayer ? [{ name: 'x', firstLayer }] : []);
});

test('nothing is scheduled twice, nor what genesis has', () => {
  const all = (name) => signal(name, 0, 1, 2, 3);
  expect(count({ 1: [...all('x'), ...all('protocol-1'), ...all('protocol-2')], 25: all('x') })).toEqual({
    signals: [],
    scheduled: [{ name: 'x', firstLayer: 21 }],
  });
});

test('the tally holds four signals of an operator, and none of a stranger or of one who has left', () => {
  const flood = Array.from({ length: 500 }, (_, i) => signal(`n${i}`, 0, 3, 9)).flat();
  const { signals } = count({ 1: flood }, { sets: { 0: [1, 1, 1, 1], 2: [1, 1, 1, 0] } });
  expect(signals).toEqual([496, 497, 498, 499].map((i) => ({ operator: operator(0), name: `n${i}` })));
});

test('a signal is one transfer to the address, with an exact memo', () => {
  const account = simAccount(CHEAP_CRYPTO, 'signaller');
  const transfer = signalMessage(account.address);
  const read = (memo, messages = [transfer]) =>
    signalsIn(app, [decodeTx(signTx({ ...account, chainId: 'c', nonce: 0, messages, memo }))]);
  expect(read('signal a.b-2')).toEqual([{ operator: account.address, name: 'a.b-2', isWithdrawal: false }]);
  expect(read('withdraw x')).toMatchObject([{ name: 'x', isWithdrawal: true }]);
  const memos = [
    '',
    'signal',
    'signal ',
    'Signal x',
    'signal X',
    'signal x y',
    'signal x\n',
    `signal ${'x'.repeat(65)}`,
  ];
  expect(memos.flatMap((memo) => read(memo))).toEqual([]);
  expect(read('signal x', [transfer, transfer])).toEqual([]);
  expect(read('signal x', [sendMessage(account.address, account.address, 1n)])).toEqual([]);
});
