import { expect, test } from 'vitest';
import { KEYS } from '../../src/chain/keys.ts';
import { TestNetwork } from '../support/network.ts';

test('a block of several pages gives each tx its body, place and result, to a client and to a node that syncs', async () => {
  const net = new TestNetwork({ weights: [1n], accounts: 4 });
  await net.start();
  await net.runTo(1);
  const raws = Array.from({ length: 160 }, (_, i) => net.transfer(i % 4, Math.floor(i / 4)));
  const receipts = await net.during(Promise.all(raws.map((raw) => net.node().mempool.submit(raw))));
  await net.runTo(3);
  const late = net.add('late');
  late.start();
  await net.runTo(3, [late]);
  for (const { chain } of [net.node(), late.handle]) {
    const { txIds } = chain.block(2);
    expect([...chain.history.pages(2, txIds.length)].length).toBeGreaterThan(2);
    for (const [i, { id }] of receipts.entries()) {
      expect(Buffer.from(chain.body(id))).toEqual(raws[i]);
      const { layer, index, result } = chain.tx(id);
      expect([layer, txIds[index], result.code]).toEqual([2, id, 0]);
      expect(result.events.map(({ type }) => type)).toEqual(['tx', 'message', 'transfer']);
      expect(result.events[0].attributes.acc_seq).toMatch(new RegExp(`/${Math.floor(i / 4)}$`));
    }
  }
  expect(net.nodes[0].data.open(net.clock, () => true).get(KEYS.body(receipts[0].id))).toBeUndefined();
});
