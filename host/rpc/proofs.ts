// What abci_query does with `prove`, and with the path of the state itself.
import { isUtf8 } from 'node:buffer';
import type { Committed } from '../../src/app/context.ts';
import { asBuffer, utf8 } from '../../src/bytes.ts';
import type { Chain } from '../../src/chain/chain.ts';
import { PROOF_TYPE } from '../../src/light/ics23.ts';
import { prove } from '../../src/light/prove.ts';
import { LIMITS } from './limits.ts';
import { QueryFailure } from './queries.ts';
import { base64, stored } from './views.ts';

/** Throws Failure. */
export function storedRow({ state }: Committed, key: Uint8Array): Uint8Array | undefined {
  if (key.length === 0 || !isUtf8(key))
    throw new QueryFailure('badData', 'data must be a key of the state, which is text');
  return state.get(asBuffer(key).toString());
}

/** One proof op for each row that a query reads, whether the row is there or not. */
export class Proofs {
  readonly #chain: Chain;
  readonly #keys = new Set<string>();
  #layer = 0;

  constructor(chain: Chain) {
    this.#chain = chain;
  }

  watch({ genesis, state, head }: Committed): Committed {
    this.#layer = head.layer;
    const get = (key: string): Uint8Array | undefined => {
      if (this.#keys.add(key).size > LIMITS.provedRows)
        throw new QueryFailure(
          'badData',
          `the query reads over ${LIMITS.provedRows} rows: ask for less, or without prove`,
        );
      return state.get(key);
    };
    return { genesis, head, state: { get } };
  }

  view(): object | null {
    if (this.#keys.size === 0 || this.#keys.size > LIMITS.provedRows) return null;
    const trie = stored(this.#chain.stateAt(this.#layer));
    const opOf = (key: string): object => ({
      type: PROOF_TYPE,
      key: base64(utf8(key)),
      data: base64(prove(trie, key)),
    });
    return { ops: [...this.#keys].map(opOf) };
  }
}
