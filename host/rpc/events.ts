// What subscribers hear.
import { LRUCache } from 'lru-cache';
import type { Hex } from '../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import type { Tx } from '../../src/tx/tx.ts';
import { rpcError } from './errors.ts';
import { keptBlock } from './heights.ts';
import { lazyMap, SharedJson } from './json.ts';
import {
  type Attributes,
  attributesOf,
  blockAttributes,
  type Condition,
  requiredText,
  txAttributes,
} from './query.ts';
import { pendingEvents } from './sdk-events.ts';
import {
  base64,
  blockView,
  eventView,
  finalizeView,
  headerView,
  readTx,
  resultView,
  stored,
  validatorUpdates,
  validatorView,
} from './views.ts';

/** A query that names no event hears these. */
const USUAL_EVENTS = ['NewBlock', 'NewBlockHeader', 'Tx'] as const;
const EVENTS = [...USUAL_EVENTS, 'NewBlockEvents', 'ValidatorSetUpdates', 'PendingTx'] as const;
export type EventName = (typeof EVENTS)[number];

const MAX_CACHED_BYTES = 32 << 20;
/** A notification with its attributes takes about this much for each byte of its txs, and for each block event. */
const BYTES_PER_TX_BYTE = 16;
const BYTES_PER_EVENT = 2048;

/** The events that a query can hear. Throws RpcError if it names one that never comes. */
export function eventsFor(conditions: readonly Condition[]): readonly EventName[] {
  const named = requiredText(conditions, ['tm.event']);
  if (named === undefined) return USUAL_EVENTS;
  const event = EVENTS.find((name) => name === named);
  if (event) return [event];
  const why = "Hare has none of Tendermint's rounds, and blocks carry no evidence";
  throw rpcError('params', `query: tm.event must be one of ${EVENTS.join(', ')} (${why})`);
}

export interface ChainEvent {
  name: EventName;
  attributes: Attributes;
  /** An object with the `data` and `events` of a notification. It is written only if someone wants it. */
  json: SharedJson;
}

const chainEvent = (name: EventName, attributes: Attributes, value: () => object): ChainEvent => ({
  name,
  attributes,
  json: new SharedJson(() => ({
    data: { type: `tendermint/event/${name}`, value: value() },
    events: Object.fromEntries(attributes),
  })),
});

/** Makes the events. Sockets go through them each at its own pace, so the latest are kept for the others. */
export class Events {
  readonly #chain: Chain;
  readonly #recent = new LRUCache<string, ChainEvent>({ maxSize: MAX_CACHED_BYTES });

  constructor(chain: Chain) {
    this.#chain = chain;
  }

  *ofLayer(layer: number, isWanted: (name: EventName) => boolean): Iterable<ChainEvent> {
    const chain = this.#chain;
    const block = keptBlock(chain, layer);
    if (isWanted('NewBlock')) {
      yield this.#ofBlock('NewBlock', block, () => ({
        ...blockView(chain, block),
        result_finalize_block: finalizeView(chain, block),
      }));
    }
    if (isWanted('NewBlockHeader'))
      yield this.#ofBlock('NewBlockHeader', block, () => ({ header: headerView(chain, block) }));
    if (isWanted('NewBlockEvents')) {
      yield this.#ofBlock('NewBlockEvents', block, () => ({
        height: String(layer),
        events: lazyMap(block.events, eventView),
        num_txs: String(block.txIds.length),
      }));
    }
    if (isWanted('Tx')) for (const id of block.txIds) yield this.#ofTx(id);
    const updates = isWanted('ValidatorSetUpdates') ? validatorUpdates(chain, layer) : [];
    if (updates.length > 0)
      yield this.#ofBlock('ValidatorSetUpdates', block, () => ({
        validator_updates: updates.map(validatorView),
      }));
  }

  ofPending(tx: Tx): ChainEvent {
    return this.#cached(`PendingTx/${tx.id}`, () => {
      const hash = { type: 'tx', attributes: { hash: tx.id.toUpperCase() } };
      const attributes = attributesOf('PendingTx', [hash, ...pendingEvents(this.#chain.genesis, tx)]);
      return [
        chainEvent('PendingTx', attributes, () => ({ tx: base64(tx.raw) })),
        tx.size * BYTES_PER_TX_BYTE,
      ];
    });
  }

  #ofBlock(name: EventName, block: BlockRecord, value: () => object): ChainEvent {
    return this.#cached(`${name}/${block.layer}`, () => [
      chainEvent(name, blockAttributes(name, block), value),
      block.txBytes * (name === 'NewBlock' ? BYTES_PER_TX_BYTE : 1) + block.events.length * BYTES_PER_EVENT,
    ]);
  }

  #ofTx(id: Hex): ChainEvent {
    return this.#cached(`Tx/${id}`, () => {
      const tx = stored(readTx(this.#chain, id));
      const value = (): object => ({
        TxResult: {
          height: String(tx.layer),
          index: tx.index,
          tx: base64(tx.raw),
          result: resultView(tx.result),
        },
      });
      return [chainEvent('Tx', txAttributes(id, tx), value), tx.raw.length * BYTES_PER_TX_BYTE];
    });
  }

  #cached(key: string, make: () => [ChainEvent, bytes: number]): ChainEvent {
    const known = this.#recent.get(key);
    if (known) return known;
    const [event, bytes] = make();
    this.#recent.set(key, event, { size: Math.min(bytes + 4 * BYTES_PER_EVENT, MAX_CACHED_BYTES / 2) });
    return event;
  }
}
