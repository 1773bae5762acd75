// Protocol 1 keeps the tally outside the state, and a release that knows no upgrades keeps none.
// So the row here is only a shortcut: the stored txs say all that it does.
import { wellFormed } from '../errors.ts';
import type { Store, Write } from '../ports.ts';
import type { StateReader } from '../state/state.ts';
import { NO_UPGRADES, type Signal, type Upgrades } from '../state/upgrades.ts';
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

/** The tally after the last block of an epoch. */
interface Row extends Pick<BlockHeader, 'layer' | 'hash'> {
  upgrades: Upgrades;
}

export const tallyWrite = ({ layer, hash }: BlockHeader, upgrades: Upgrades): Write => [
  KEYS.tally,
  toJson({ layer, hash, upgrades } satisfies Row),
];

/** Goes on from the stored row to the head, holding one layer's txs at a time. It writes nothing. */
export async function findUpgrades(store: Store, chain: Stored): Promise<Upgrades> {
  const { genesis, head, history, state } = chain;
  const row = readJson<Row>(store, KEYS.tally);
  let { layer: counted, upgrades } =
    row && chain.block(row.layer)?.hash === row.hash ? row : { layer: 0, upgrades: NO_UPGRADES };

  function countThrough(last: number, signals: Signal[]): void {
    while (++counted < last && upgrades.signals.length > 0)
      if (isLastOfEpoch(genesis.params, counted))
        upgrades = tally(genesis, upgrades, state, { layer: counted });
    counted = last;
    upgrades = tally(genesis, upgrades, state, { layer: last, signals });
  }

  for await (const [layer, ids] of history.layersOf(SIGNAL_ADDRESS, counted + 1, head.layer)) {
    const txs = ids.map((id) => {
      const raw = history.body(id);
      wellFormed(raw, `the body of tx ${id} is missing`);
      return decodeTx(genesis.app, raw, id);
    });
    countThrough(layer, signalsIn(genesis.app, txs));
  }
  if (counted < head.layer) countThrough(head.layer, []);
  return upgrades;
}
