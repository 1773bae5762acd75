// What subscribers hear of a block.
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import { type Attributes, attributesOf, txAttributes } from './query.ts';
import { base64, blockView, headerView, resultView, stored } from './views.ts';

export interface ChainEvent {
  attributes: Attributes;
  /** The `data` and `events` members of a notice, as JSON. Built once, and only if someone wants it. */
  members(): string;
}

function chainEvent(name: string, attributes: Attributes, value: () => object): ChainEvent {
  let text: string | undefined;
  const build = (): string =>
    JSON.stringify({
      data: { type: `tendermint/event/${name}`, value: value() },
      events: Object.fromEntries(attributes),
    }).slice(1, -1);
  return { attributes, members: () => (text ??= build()) };
}

export function* eventsOf(chain: Chain, block: BlockRecord, withTxs: boolean): Iterable<ChainEvent> {
  yield chainEvent('NewBlock', attributesOf('NewBlock', block.events), () => blockView(chain, block));
  yield chainEvent('NewBlockHeader', attributesOf('NewBlockHeader', block.events), () => ({
    header: headerView(chain, block),
  }));
  for (const id of withTxs ? block.txIds : []) {
    const record = stored(chain.tx(id));
    yield chainEvent('Tx', txAttributes(id, record), () => ({
      TxResult: {
        height: String(block.layer),
        index: record.index,
        tx: base64(stored(chain.body(id))),
        result: resultView(record.result),
      },
    }));
  }
}
