// A client fills every honest proposal with txs that it hopes never to pay for.
import { expect, test } from 'vitest';
import { nameInventions } from '../../host/sim/behaviours/own-proposals.ts';
import { hideOwnSignatures } from '../../host/sim/byzantine.ts';
import { sha256Hex } from '../../src/bytes.ts';
import { encodeBundle } from '../../src/proposal/wire.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import { TestNetwork } from '../support/network.ts';

const GAS = 4000n;
/** The user pays 1 usphx for a unit of gas, and the client this much. */
const RATE = 10n;
const LAYERS = 2;

/** With its memo, a transfer has nearly the bytes that its gas allows. */
const small = { gas: GAS, fee: GAS * RATE, memo: 'm'.repeat(74) };

/**
 * In each layer, one account of each pair offers `bait`, and a rival for its first nonce that moves its funds to the
 * other. Half the nodes get the bait, and the rest the rival. With a `faulty` proposer, only that names the rivals.
 */
async function attack(protocol, { pairs, bait, params, faulty = false, hasTimeout = true }) {
  const sides = faulty ? 1 : 2;
  const net = new TestNetwork({ protocol, params, accounts: 2 + 2 * sides * pairs });
  const client = net.accounts.slice(2);
  const honest = faulty ? net.nodes.slice(0, 3) : net.nodes;
  const chain = () => net.node().chain;
  const wealth = () => client.reduce((sum, { address }) => sum + chain().account(address).balance, 0n);
  let rivals = [];
  if (faulty) {
    hideOwnSignatures(net.nodes[3], net);
    const named = () => new Map(rivals.map((raw) => [sha256Hex(raw), raw]));
    nameInventions(net.nodes[3], net, named, (bodies) => encodeBundle({ proposals: [], bodies }));
  }
  await net.start();
  await net.runTo(1);
  const [before, sent] = [wealth(), []];
  for (let layer = 2; layer < 2 + LAYERS; layer++) {
    rivals = [];
    for (let pair = 0; pair < sides * pairs; pair++) {
      const turn = layer % 2;
      const [me, partner] = [client[2 * pair + turn], client[2 * pair + 1 - turn]];
      const { nonce, balance } = chain().account(me.address);
      const pay = (step, amount, fields) =>
        signTx({
          ...{ ...me, chainId: net.genesis.chainId, timeoutHeight: hasTimeout ? layer : 0, ...fields },
          ...{ nonce: nonce + BigInt(step), messages: [sendMessage(me.address, partner.address, amount)] },
        });
      const own = bait.map((fields, step) => pay(step, 1n, fields));
      const fee = bait[0].fee + 2n;
      rivals.push(pay(0, balance - fee, { gas: GAS, fee }));
      for (const [i, { handle }] of honest.entries())
        for (const raw of i % sides === pair % sides ? own : rivals.slice(-1))
          void handle.mempool.submit(raw);
    }
    sent.push(net.node().mempool.submit(net.transfer(0, layer - 2)));
    await net.runTo(layer, honest);
  }
  const receipts = await Promise.all(sent);
  expect(receipts.map(({ code }) => code)).toEqual(Array(LAYERS).fill(0));
  const price = BigInt(LAYERS * net.genesis.params.blockGasLimit) * RATE;
  return {
    landed: receipts.filter(({ id }) => chain().history.placeOf(id)).length,
    percentPaid: Number((100n * (before - wealth())) / price),
  };
}

const smallBlocks = { blockGasLimit: 200_000, maxTxBytes: 2000 };
/** It leaves room for so many small txs alone. */
const large = (smallTxs) => {
  const gas = 100_000_000n - smallTxs * GAS;
  return { gas, fee: gas * RATE };
};

test.for([
  ['one tx that declares a whole block', { pairs: 1, bait: [small, large(2n)] }],
  ['the same, with rivals from a faulty proposer', { pairs: 1, bait: [small, large(1n)], faulty: true }],
])('%s keeps others out only under protocol 1', async ([, plan]) => {
  expect(await attack(1, plan)).toEqual({ landed: 0, percentPaid: 0 });
  const { landed, percentPaid } = await attack(2, plan);
  expect(landed).toBe(LAYERS);
  expect(percentPaid).toBeGreaterThanOrEqual(99);
});

const manySmall = { pairs: 3, bait: Array(25).fill(small), params: smallBlocks };
const longTail = [...Array(9).fill(small), { gas: 20_000n, fee: 20_000n * RATE, memo: small.memo }];

test.for([
  ['a thousand small txs', { pairs: 21, bait: Array(25).fill(small), params: { blockGasLimit: 2_000_000 } }],
  ['small txs with rivals from a faulty proposer', { ...manySmall, faulty: true }],
  ['small txs without timeouts', { ...manySmall, hasTimeout: false }],
  ['runs that end in a larger tx', { pairs: 5, bait: longTail, params: smallBlocks }],
])('%s are paid for only under protocol 2', async ([, plan]) => {
  const free = await attack(1, plan);
  expect(free.landed).toBe(0);
  expect(free.percentPaid).toBeLessThan(25);
  const { landed, percentPaid } = await attack(2, plan);
  if (landed < LAYERS) expect(percentPaid).toBeGreaterThanOrEqual(95);
  else expect(percentPaid).toBeGreaterThan(3 * free.percentPaid);
});
