import type { Hex } from '../../src/bytes.ts';
import type { BlockRecord } from '../../src/chain/chain.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import type { Cluster } from './cluster.ts';
import type { SimNode } from './sim-node.ts';

/** The accounts that send transfers. Those after them are free for other uses. */
export const LOAD_ACCOUNTS = 4;

/** Sends transfers to random nodes, as clients would, and remembers which an honest node acknowledged. */
export class Load {
  /** From each acknowledgement to that node's commit. */
  readonly finalityMs: number[] = [];
  /** Hears of each acknowledged tx that needs no other to run first. */
  onNext: ((id: Hex, node: SimNode) => void) | undefined;
  readonly #cluster: Cluster;
  /** By node, then tx id: when it was acknowledged. */
  readonly #owed = new Map<SimNode, Map<Hex, number>>();
  #timer: unknown;

  constructor(cluster: Cluster, honest: readonly SimNode[]) {
    this.#cluster = cluster;
    for (const node of honest) this.#owed.set(node, new Map());
    cluster.observe({ committed: (node, block) => this.#settle(node, block) });
  }

  start(perSecond: number): void {
    if (perSecond === 0 || this.#cluster.nodes.every(({ isParked }) => isParked)) return;
    const { clock, nodes } = this.#cluster;
    const rng = this.#cluster.rng.fork('load');
    const began = clock.now();
    let sent = 0;
    const sendNext = (): void => {
      void this.#send(rng.pick(nodes.filter(({ isParked }) => !isParked)), rng.between(0, LOAD_ACCOUNTS - 1));
      sent++;
      this.#timer = clock.setTimeout(sendNext, began + Math.floor((1000 * sent) / perSecond) - clock.now());
    };
    sendNext();
  }

  stop(): void {
    this.#cluster.clock.clearTimeout(this.#timer);
  }

  /** An operator who wipes a node wipes its mempool too. */
  forgive(name: string): void {
    for (const [node, owed] of this.#owed) if (node.name === name) owed.clear();
  }

  /** An acknowledged tx that its node has not committed. */
  owed(): { node: SimNode; id: Hex } | undefined {
    for (const [node, owed] of this.#owed) {
      // A crash may have come between a commit and the news of it.
      for (const id of owed.keys()) if (!node.handle?.chain.history.placeOf(id)) return { node, id };
    }
    return undefined;
  }

  /** One account and nonce always give the same tx, so no tx ever replaces another. */
  async #send(node: SimNode, account: number): Promise<void> {
    const { accounts, clock, genesis } = this.#cluster;
    const [sender, recipient] = [accounts[account], accounts[(account + 1) % LOAD_ACCOUNTS]];
    const mempool = node.handle?.mempool;
    const nonce = sender && mempool?.projection(sender.address)?.nonce;
    if (!sender || !recipient || !mempool || nonce === undefined) return;
    const messages = [sendMessage(sender.address, recipient.address, nonce + 1n)];
    const { id, code } = await mempool.submit(
      signTx({ ...sender, chainId: genesis.chainId, nonce, messages }),
    );
    const owed = this.#owed.get(node);
    if (code !== 0 || !owed) return;
    owed.set(id, clock.now());
    if (node.handle?.chain.account(sender.address)?.nonce === nonce) this.onNext?.(id, node);
  }

  #settle(node: SimNode, block: BlockRecord): void {
    const owed = this.#owed.get(node);
    for (const id of block.txIds) {
      const since = owed?.get(id);
      if (since !== undefined) this.finalityMs.push(this.#cluster.clock.now() - since);
      owed?.delete(id);
    }
  }
}
