import { expect, test } from 'vitest';
import { TestNetwork } from '../support/network.ts';

const KEEP = 10;

test('a node that is behind what its peers keep says so, blames none, and catches up from one that keeps more', async () => {
  const net = new TestNetwork({ weights: [3n, 1n] });
  const [pruned, archive] = net.nodes;
  pruned.options.keepLayers = KEEP;
  await net.start();
  await net.runTo(8);
  pruned.crash();
  pruned.start();
  await net.runTo(16);
  archive.crash();
  await net.runTo(17, [pruned]);
  await net.clock.advance(100);
  expect(pruned.handle.chain.lowest).toBe(pruned.height - KEEP + 1);

  const late = net.add('late');
  late.start();
  await net.clock.advance(5000);
  expect(late.handle.health().reason).toContain('every peer that is ahead has pruned layer 1: name one');
  expect([late.height, late.handle.actor.getSnapshot().context.peers]).toEqual([0, 1]);

  // It has the layers up to 16, and the pruned node has the rest.
  archive.start();
  await net.runTo(pruned.height + 2, [late]);
  expect(late.handle.health().reason).not.toContain('pruned');
});
