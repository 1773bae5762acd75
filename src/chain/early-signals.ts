// Protocol 1 keeps the tally outside the state, and a release that knows no upgrades keeps none.
// So the row here is only a shortcut: the stored txs say all that it does.
import { wellFormed } from '../errors.ts';
import type { Store, Write } from '../ports.ts';
import type { StateReader } from '../state/state.ts';
import type { Signal, Upgrades } from '../state/upgrades.ts';
import { decodeTx } from '../tx/decode.ts';
import type { BlockHeader } from './block.ts';
import { readJson, toJson } from './format.ts';
import type { Genesis } from './genesis.ts';
import type { History } from './history.ts';
import { KEYS } from './keys.ts';
import { isLastOfEpoch } from './params.ts';
import { SIGNAL_ADDRESS, signalsIn, tally } from './signals.ts';

interface Stored {
  genesis: Genesis;
  head: BlockHeader;
  history: History;
  state: StateReader;
  block(layer: number): BlockHeader | undefined;
}

/** The tally after a layer. */
interface Counted {
  layer: number;
  upgrades: Upgrades;
}

/** It is written with the last block of each epoch. */
type Row = Counted & Pick<BlockHeader, 'hash'>;

export const tallyWrite = ({ layer, hash }: BlockHeader, upgrades: Upgrades): Write => [
  KEYS.tally,
  toJson({ layer, hash, upgrades } satisfies Row),
];

/** Goes on to the head from the stored row or, if that is of no use, from the chain's base. It writes nothing. */
export function findUpgrades(store: Store, chain: Stored, base: Counted): Promise<Upgrades> {
  const row = readJson<Row>(store, KEYS.tally);
  return countSignals(chain, row && chain.block(row.layer)?.hash === row.hash ? row : base, chain.head.layer);
}

/** The tally after the layer `end`. It holds one layer's txs at a time. */
export async function countSignals(chain: Stored, from: Counted, end: number): Promise<Upgrades> {
  const { genesis, history, state } = chain;
  let { layer: counted, upgrades } = from;

  function countThrough(last: number, signals: Signal[]): void {
    while (++counted < last && upgrades.signals.length > 0)
      if (isLastOfEpoch(genesis.params, counted))
        upgrades = tally(genesis, upgrades, state, { layer: counted });
    counted = last;
    upgrades = tally(genesis, upgrades, state, { layer: last, signals });
  }

  for await (const [layer, ids] of history.layersOf(SIGNAL_ADDRESS, counted + 1, end)) {
    const txs = ids.map((id) => {
      const raw = history.body(id);
      wellFormed(raw, `the body of tx ${id} is missing`);
      return decodeTx(genesis.app, raw, id);
    });
    countThrough(layer, signalsIn(genesis.app, txs));
  }
  if (counted < end) countThrough(end, []);
  return upgrades;
}
