import { draftOn } from '../app/context.ts';
import type { Hex } from '../bytes.ts';
import type { Block } from '../chain/block.ts';
import { type Genesis, hashGenesis } from '../chain/genesis.ts';
import { invariant } from '../errors.ts';
import type { Store, Verifier, Write } from '../ports.ts';
import { Nodes } from '../state/nodes.ts';
import { rowsOf, Trie, type Version } from '../state/trie.ts';
import type { Rules } from './execute.ts';
import type { Execution } from './execution.ts';
import { runBlock } from './run.ts';

const CACHE_BYTES = 16 << 20;

/** What stands behind a Runner. It reads the committed state from the chain's store, and never writes there. */
export class Engine {
  readonly #rules: Rules;
  readonly #nodes: Nodes;
  #committed: Trie;
  #last: { blockHash: Hex; version: Version } | undefined;

  constructor(genesis: Genesis, verifier: Verifier, store: Pick<Store, 'get'>) {
    this.#rules = { genesis, genesisHash: hashGenesis(genesis), verifier };
    this.#nodes = new Nodes(store, CACHE_BYTES);
    this.#committed = new Trie(this.#nodes);
  }

  /** Starts from the state after a layer, and gives its root. */
  reset(layer: number): Hex {
    const trie = Trie.at(this.#nodes, layer);
    invariant(trie, `the state after layer ${layer} is stored`);
    this.#nodes.clear();
    this.#committed = trie;
    this.#last = undefined;
    return trie.root;
  }

  /** Asks `isAborted` between txs and signatures, and throws once it is true. */
  run(block: Block, isAborted: () => boolean): Execution {
    invariant(block.parentAppHash === this.#committed.root, "a block runs on its parent's state");
    this.#last = undefined;
    const draft = draftOn(this.#committed);
    const outcome = runBlock(this.#rules, draft, block, () => {
      if (isAborted()) throw new Error('the run was aborted');
    });
    const changes = draft.changes();
    const writes = changes.map(({ key, after }): Write => [key, after]);
    const version = this.#committed.with(writes, block.layer);
    this.#last = { blockHash: block.hash, version };
    return { ...outcome, changes, appHash: version.trie.root, nodes: rowsOf(version) };
  }

  commit(blockHash: Hex): void {
    invariant(this.#last?.blockHash === blockHash, 'the committed block is the last one run');
    const { trie, nodes, layer } = this.#last.version;
    this.#nodes.adopt(nodes, layer);
    this.#committed = trie;
    this.#last = undefined;
  }
}
