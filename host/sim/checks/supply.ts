import type { Committed } from '../../../src/app/context.ts';
import { coinsInModules } from '../../../src/app/invariants.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { KEYS } from '../../../src/chain/keys.ts';
import { genesisState } from '../../../src/execution/genesis.ts';
import { decode } from '../../../src/proto/codec.ts';
import { UndoSchema } from '../../../src/proto/gen/chain_pb.ts';
import { ACCOUNT_PREFIX, decodeAccount } from '../../../src/state/accounts.ts';
import type { Cluster } from '../cluster.ts';

/** The coins in accounts and in modules always add up to what genesis made. */
export class Supply {
  readonly #cluster: Cluster;
  /** The state's keys of all accounts so far. */
  readonly #accounts = new Set<string>();
  readonly #total: bigint;
  #seenLayer = 0;

  constructor(cluster: Cluster) {
    const { genesis, genesisHash } = cluster;
    const state = new Map(genesisState(genesis, genesisHash));
    this.#cluster = cluster;
    this.#note(state.keys());
    this.#total = this.#coinsIn({ genesis, state, head: { layer: 0, timeMs: genesis.timeMs } });
  }

  /** `name` is the node that holds the chain. */
  problemAt(name: string, chain: Chain): string | undefined {
    const { nodes, clock } = this.#cluster;
    const store = nodes.find((node) => node.name === name)?.data.open(clock, () => true);
    for (; this.#seenLayer < chain.head.layer; this.#seenLayer++) {
      const undo = store?.get(KEYS.undo(this.#seenLayer + 1));
      if (undo) this.#note(decode(UndoSchema, undo).entries.map(({ key }) => key));
    }
    const held = this.#coinsIn(chain);
    return held === this.#total ? undefined : `the supply is ${held}, not ${this.#total}`;
  }

  #note(keys: Iterable<string>): void {
    for (const key of keys) if (key.startsWith(ACCOUNT_PREFIX)) this.#accounts.add(key);
  }

  #coinsIn(chain: Committed): bigint {
    return [...this.#accounts].reduce((sum, key) => {
      const row = chain.state.get(key);
      return sum + (row ? decodeAccount(row).balance : 0n);
    }, coinsInModules(chain));
  }
}
