import { fromCallback, fromPromise, sendParent } from 'xstate';
import { mempoolMachine } from '../../machines/mempool/mempool.ts';
import type { Hex } from '../../src/bytes.ts';
import { DEFAULT_MEMPOOL_CONFIG, type MempoolConfig } from '../../src/mempool/config.ts';
import type { Entry } from '../../src/mempool/entry.ts';
import type { Removal } from '../../src/mempool/pool.ts';
import type { ParkedTx, PoolView, TxStatus } from '../../src/mempool/view.ts';
import type { Unsubscribe } from '../../src/ports.ts';
import type { Account } from '../../src/state/accounts.ts';
import type { Tx } from '../../src/tx/tx.ts';
import type { Env } from '../env.ts';
import { bindBatches } from './batches.ts';
import { MempoolService, type Receipt } from './service.ts';

export interface MempoolApi {
  isOpen(): boolean;
  /** Code 0 means that the tx is pooled and on disk. Calls of one tick form a batch, in order. */
  submit(raw: Uint8Array): Promise<Receipt>;
  /** Gives the verdict that `submit` would, and pools nothing. */
  check(raw: Uint8Array): Promise<Receipt & { gas: bigint }>;
  /** For the operator. Resolves to how many txs left, once that is on disk. */
  remove(which: Removal): Promise<number>;
  /** The listener is called in the midst of a change to the pool, so it must not read the pool or throw. */
  onAdmit(listener: (tx: Tx) => void): Unsubscribe;
  /** This node's proposal gets no txs unless the pool is open. */
  select(vrfOutput: Uint8Array, eligibilities: number): Promise<Tx[]>;
  /** The tx is pooled or linked, so its signature has been verified. */
  get(id: Hex): Tx | undefined;
  /** Verified txs are held until the layer is applied. This resolves once they are written, or the pool ends. */
  link(layer: number, txs: readonly Tx[]): Promise<void>;
  entry(id: Hex): Pick<Entry, 'tx' | 'receivedMs'> | undefined;
  status(id: Hex): TxStatus;
  projection(address: Hex): Account | undefined;
  /** Those of one sender, or of all. */
  parked(address?: Hex): ParkedTx[];
  stats(): { size: number; bytes: number };
  /** The ready txs come best first. They come lazily, so the reader must not await meanwhile. */
  ordered(): Iterable<Tx>;
}

function bindMachine(service: MempoolService): typeof mempoolMachine {
  const { pool, queue, relay } = service;
  const { guards, actions } = bindBatches(queue);
  return mempoolMachine.provide({
    actors: {
      gossip: fromCallback(() => service.listen()),
      load: fromPromise(() => service.load()),
      flush: fromPromise(() => service.storage.save({ sync: true })),
    },
    guards: {
      ...guards,
      isAllWanted: (_, ticket) => relay.isAllWanted(queue.items(ticket)),
      isNewLayer: (_, layer) => layer > pool.layer,
    },
    actions: {
      ...actions,
      restore: () => service.restore(),
      screen: (_, ticket) => service.screen(ticket),
      verify: (_, ticket) => service.verify(ticket),
      admit: (_, ticket) => service.admit(ticket),
      acknowledge: (_, ticket) => service.acknowledge(ticket),
      markForwarded: (_, ticket) => relay.markForwarded(queue.items(ticket)),
      queueRelay: () => service.queueRelay(),
      applyLayer: (_, commit) => service.applyLayer(commit),
      remove: (_, which) => service.change(() => pool.remove(which)),
      expire: () => service.expire(),
      queueRetries: () => service.change(() => relay.tick()),
      publish: () => relay.publish(),
      save: () => void service.save({ sync: false }),
      halt: sendParent((_, cause) => ({ type: 'node.halt', cause: `the mempool failed: ${cause}` })),
    },
  });
}

/** `logic` must run under the system id `mempool`. `pool` has the reads that `api` leaves out. */
export function bindMempool(
  env: Env,
  config: Partial<MempoolConfig>,
): { logic: typeof mempoolMachine; api: MempoolApi; pool: PoolView } {
  const service = new MempoolService(env, { ...DEFAULT_MEMPOOL_CONFIG, ...config });
  const { pool } = service;
  const api: MempoolApi = {
    isOpen: () => service.is('open'),
    submit: (raw) => service.submit(raw),
    check: (raw) => service.check(raw),
    remove: (which) => service.remove(which),
    onAdmit: (listener) => service.onAdmit(listener),
    select: async (vrfOutput, eligibilities) => {
      if (!service.is('open')) return [];
      service.send({ type: 'txs.selected' });
      return pool.select(vrfOutput, eligibilities);
    },
    get: (id) => pool.get(id),
    link: (layer, txs) => service.link(layer, txs),
    entry: (id) => pool.entry(id),
    status: (id) => (env.chain.history.placeOf(id) ? { status: 'committed', reason: '' } : pool.status(id)),
    projection: (address) => pool.projection(address),
    parked: (address) => pool.parked(address),
    stats: () => pool.stats(),
    ordered: () => pool.ordered(),
  };
  return { logic: bindMachine(service), api, pool };
}
