import { expect } from 'vitest';
import type { ClusterOptions } from '../../host/sim/cluster.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import { Cluster } from './standard.ts';

/** Real nodes on in-memory ports and a virtual clock. Pass `realCrypto` for txs signed by a real wallet. */
export class TestNetwork extends Cluster {
  /** The running node's handle. */
  node(i = 0) {
    const handle = this.nodes[i]?.handle;
    if (!handle) throw new Error(`node ${i} is not running: ${this.nodes[i]?.haltCause}`);
    return handle;
  }

  /** Runs until the nodes have all committed this layer, and fails if they do not. */
  async runTo(height: number, nodes = this.nodes) {
    const reached = await this.reach(
      height,
      60_000 + 2 * height * this.genesis.params.layerDurationMs,
      nodes,
    );
    expect(reached, `heights: ${nodes.map((node) => node.haltCause ?? node.height)}`).toBe(true);
  }

  runLayers(count: number, nodes = this.nodes) {
    return this.runTo(Math.max(...nodes.map((node) => node.height)) + count, nodes);
  }

  /** Keeps virtual time moving, a millisecond at a time, until the work is done. */
  async during<T>(work: Promise<T>): Promise<T> {
    let isDone = false;
    const end = () => {
      isDone = true;
    };
    work.then(end, end);
    while (!isDone) await this.clock.advance(1);
    return work;
  }

  /** A signed transfer from one funded account to the next. */
  transfer(from: number, nonce: number, fields = {}) {
    const [sender, recipient] = [this.accounts[from], this.accounts[(from + 1) % this.accounts.length]];
    const messages = [sendMessage(sender.address, recipient.address, 1n)];
    return signTx({ ...sender, chainId: this.genesis.chainId, nonce: BigInt(nonce), messages, ...fields });
  }

  submit(raw: Uint8Array, i = 0) {
    return this.during(this.node(i).mempool.submit(raw));
  }
}

/** A network that has committed its first layer. */
export async function startNetwork(options: Partial<ClusterOptions> = {}) {
  const network = new TestNetwork(options);
  await network.start();
  await network.runTo(1);
  return network;
}
