import { expect } from 'vitest';
import { sendMessage } from '../../src/tx/build.ts';
import { TestNetwork } from '../support/network.ts';

/** Four validators each propose a quarter of one layer of the largest transfers. Then a new node syncs it over a slow link. */
export async function syncOverSlowLink({ layerBytes, senders, bytesPerMs }) {
  const net = new TestNetwork({ accounts: senders, params: { layerDurationMs: 60_000 } });
  const validators = [...net.nodes];
  net.hub.cuts.add(({ channel }) => channel === 'TxGossip');
  await net.start();
  await net.runTo(1);
  const sign = (i) => {
    const { address } = net.accounts[i % senders];
    const messages = Array(16).fill(sendMessage(address, net.accounts[0].address, 1n));
    return net.transfer(i % senders, Math.floor(i / senders), { messages });
  };
  const raws = Array.from({ length: Math.ceil(layerBytes / sign(0).length) }, (_, i) => sign(i));
  const receipts = await net.during(Promise.all(raws.map((raw, i) => net.node(i % 4).mempool.submit(raw))));
  expect(receipts.filter(({ code }) => code !== 0)).toEqual([]);
  await net.runTo(4);

  const late = net.add('late');
  net.hub.rates.set('late', bytesPerMs);
  const dropped = [];
  net.hub.observers.push({ penalised: (_, peer) => dropped.push(peer) });
  await net.start([late]);
  const [beganMs, leastMs] = [net.clock.now(), layerBytes / bytesPerMs];
  expect(await net.reach(2, 5 * leastMs, [late])).toBe(true);
  const tookMs = net.clock.now() - beganMs;
  expect(tookMs, 'all of the txs were in that layer').toBeGreaterThan(leastMs);
  expect(await net.reach(validators[0].height, 5 * leastMs, [late])).toBe(true);
  expect(dropped).toEqual([]);
  return { tookMs, leastMs };
}
