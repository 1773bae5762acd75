import { expect, test } from 'vitest';
import { WatchedNetwork } from '../support/watched.ts';

/** Validator 0's key and journal as they are now, on another machine. */
async function copyOf(net) {
  const copy = net.add('copy', net.nodes[0].signer);
  const rows = [];
  for await (const row of net.nodes[0].journal.open(net.clock, () => true).scan('', '\x7f')) rows.push(row);
  await net.during(copy.journal.open(net.clock, () => true).write(rows, { sync: true }));
  const signatures = [];
  copy.alter = (ports) => ({
    ...ports,
    signer: {
      ...ports.signer,
      sign(message) {
        signatures.push(message);
        return ports.signer.sign(message);
      },
    },
  });
  return { copy, signatures };
}

async function running(layers) {
  const net = new WatchedNetwork();
  await net.start();
  await net.runTo(layers);
  return { net, validators: [...net.nodes] };
}

test.each([
  ['as it is taken', 0, false],
  ['later', 4, false],
  ['later, and deaf to gossip', 4, true],
])('a copy that starts %s stops unheard, and the original goes on', async (_, layersLater, isDeaf) => {
  const { net, validators } = await running(2);
  const { copy, signatures } = await copyOf(net);
  await net.runTo(2 + layersLater, validators);
  const { alter } = copy;
  if (isDeaf) {
    copy.alter = (ports, endpoint) => {
      endpoint.subscribe = () => () => {};
      return alter(ports);
    };
  }
  copy.start();
  await net.runTo(7 + layersLater, validators);
  expect(copy.haltCause).toMatch(/a second copy is running/);
  expect(signatures).toEqual([]);
  expect(net.node().chain.head.proposers).toContain(copy.signer.publicKey);
});

test('a copy stops even while the chain stands still', async () => {
  const { net } = await running(2);
  const { copy, signatures } = await copyOf(net);
  for (const i of [2, 3]) net.nodes[i].crash();
  await net.clock.advance(3000);
  copy.start();
  await net.clock.advance(3000);
  expect([copy.haltCause, net.nodes[0].haltCause, signatures]).toEqual([
    expect.stringContaining('a second copy'),
    undefined,
    [],
  ]);
});

test.each([
  ['can do without it', []],
  ['waits for it', [3]],
])('an old backup takes over from a dead original, while the chain %s', async (_, down) => {
  const { net } = await running(2);
  const { copy } = await copyOf(net);
  await net.runTo(6, net.nodes.slice(0, 4));
  for (const i of [0, ...down]) net.nodes[i].crash();
  copy.start();
  await net.runTo(14, [copy]);
  expect(copy.handle.chain.head.proposers).toContain(copy.signer.publicKey);
  expect(await net.node(1).evidence()).toEqual([]);
});

test('an ordinary restart sits out one layer', async () => {
  const { net } = await running(2);
  net.nodes[0].crash();
  net.nodes[0].start();
  await net.runTo(4);
  const { chain } = net.node(1);
  expect([3, 4].map((layer) => chain.block(layer).proposers.length)).toEqual([3, 4]);
});

test('after a restart of all, the next layer is late by the wakeup and two pulls', async () => {
  const { net } = await running(2);
  for (const node of net.nodes) node.crash();
  await net.start();
  await net.runTo(3);
  const { chain } = net.node();
  expect(chain.block(3).timeMs - chain.block(2).timeMs).toBe(1000 + 300 + 2 * 500);
});
