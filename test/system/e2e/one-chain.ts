import { expect } from 'vitest';
import type { Sandbox } from './harness.ts';

/** A block's hash covers its parent's hash and state, so one match is a match of the whole chain. */
export async function expectOneChain(net: Sandbox, nodes: number[]) {
  const height = Math.max(...(await Promise.all(nodes.map(net.height)))) + 1;
  await net.reach(height, nodes);
  const views = await Promise.all(
    nodes.map(async (node) => ({
      block: (await net.rpc(node, 'block', { height })).block_id.hash,
      state: (await net.rpc(node, 'block_results', { height })).app_hash,
      evidence: (await net.rpc(node, 'evidence')).evidence,
    })),
  );
  expect(views[0].block).toMatch(/^[0-9A-F]{64}$/);
  expect(views).toEqual(nodes.map(() => ({ ...views[0], evidence: [] })));
}
