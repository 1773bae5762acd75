import { join } from 'node:path';
import { expect } from 'vitest';
import { eventually } from './builds.ts';

export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

/** A devnet's nodes from outside, whichever build runs them. */
export class DevnetView {
  basePort: number;
  /** The `devnet` command. */
  run: { stdout: string; stderr: string };

  constructor(dir) {
    this.dir = dir;
  }

  home = (node) => join(this.dir, `node${node}`);
  address = (node, offset) => `127.0.0.1:${this.basePort + 10 * node + offset}`;
  url = (node) => `http://${this.address(node, 1)}`;

  call = async (node, method, params = {}) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    return (await fetch(this.url(node), { method: 'POST', body })).json();
  };

  rpc = async (node, method, params?) => {
    const { result, error } = await this.call(node, method, params);
    if (error) throw new Error(`${method} on node ${node}: ${JSON.stringify(error)}`);
    return result;
  };

  heightOf = async (node) => Number((await this.rpc(node, 'status')).sync_info.latest_block_height);
  reach = (node, height) =>
    eventually(async () => expect(await this.heightOf(node)).toBeGreaterThanOrEqual(height));
  metricsOf = async (node) => (await fetch(`http://${this.address(node, 2)}/metrics`)).text();

  /** Each series that counts something against a peer. */
  penaltiesOf = async (node) =>
    (await this.metricsOf(node)).match(
      /^leveret_(p2p_peers_dropped_total|evidence_total|p2p_gossip_messages_total\{.*"reject").* [1-9].*$/gm,
    ) ?? [];

  stopChild = async (node) => {
    process.kill(Number(new RegExp(`node${node} .* pid (\\d+)`).exec(this.run.stdout)[1]), 'SIGTERM');
    await eventually(() => expect(this.run.stdout).toContain(`node${node} stopped`));
  };

  /** The text of every result and event in these layers. */
  resultsOf = async (node, layers) =>
    JSON.stringify(await Promise.all(layers.map((height) => this.rpc(node, 'block_results', { height }))));

  expectTransfersAndFills = (node, after) =>
    eventually(async () => {
      const results = await this.resultsOf(node, range(after + 1, await this.heightOf(node)));
      for (const type of ['transfer', 'match']) expect(results.includes(`"type":"${type}"`), type).toBe(true);
    });
}
