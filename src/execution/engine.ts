import { draftOn } from '../app/context.ts';
import type { Hex } from '../bytes.ts';
import type { Block } from '../chain/block.ts';
import { type Genesis, hashGenesis } from '../chain/genesis.ts';
import { invariant } from '../errors.ts';
import type { Entry, Verifier } from '../ports.ts';
import { Trie } from '../state/trie.ts';
import type { Rules } from './execute.ts';
import type { Execution } from './execution.ts';
import { runBlock } from './run.ts';

/** What stands behind a Runner: the committed state, and the last run's. */
export class Engine {
  readonly #rules: Rules;
  #committed = Trie.EMPTY;
  #last: { blockHash: Hex; state: Trie } | undefined;

  constructor(genesis: Genesis, verifier: Verifier) {
    this.#rules = { genesis, genesisHash: hashGenesis(genesis), verifier };
  }

  reset(state: readonly Entry[]): Hex {
    this.#committed = Trie.EMPTY.with(state);
    this.#last = undefined;
    return this.#committed.root;
  }

  /** Asks `isAborted` between txs and signatures, and throws once it is true. */
  run(block: Block, isAborted: () => boolean): Execution {
    invariant(block.parentAppHash === this.#committed.root, "a block runs on its parent's state");
    this.#last = undefined;
    const draft = draftOn(this.#committed);
    const { results, events } = runBlock(this.#rules, draft, block, () => {
      if (isAborted()) throw new Error('the run was aborted');
    });
    const changes = draft.changes();
    const state = this.#committed.with(changes.map(({ key, after }) => [key, after]));
    this.#last = { blockHash: block.hash, state };
    return { changes, results, events, appHash: state.root };
  }

  commit(blockHash: Hex): void {
    invariant(this.#last?.blockHash === blockHash, 'the committed block is the last one run');
    this.#committed = this.#last.state;
    this.#last = undefined;
  }
}
