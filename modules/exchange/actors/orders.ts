import { fromCallback } from 'xstate';
import {
  AdmissionQueue,
  attempt,
  bindBatches,
  type Hex,
  Malformed,
  type ModuleNode,
  type Ruling,
  type Unready,
} from '../../api.ts';
import { type OrdersEvent, ordersMachine } from '../machines/orders.ts';
import { type AdmissionSources, type Application, admit, orderIdOf, verify } from '../rules/admission.ts';
import { decodeRequests, encodeRequests, MAX_BATCH_REQUESTS, type Request } from '../rules/gossip.ts';
import { isOffence, type Refusal, refusal } from '../rules/refusal.ts';
import type { Exchange } from './exchange.ts';

const NOT_READY: Record<Unready, Refusal> = {
  syncing: refusal('NotReady', 'the node is not synced: retry once it is'),
  busy: refusal('NotReady', 'too many orders await verification: retry in a second'),
  stopping: refusal('NotReady', 'the node is not running: retry once it has started'),
};

export interface OrderReceipt {
  /** It is empty if the request was not read. */
  orderId: Hex;
  code: number;
  log: string;
}

/** A request gains its message or its refusal as it is checked. */
type Candidate = Pick<Application, 'request'> & {
  [Key in 'message' | 'refusal']?: Application[Key] | undefined;
};

/** `logic` must run under the system id `orders`. */
export function bindOrders(
  node: ModuleNode,
  exchange: Exchange,
): { logic: typeof ordersMachine; submit(request: Request): Promise<OrderReceipt> } {
  const sources: AdmissionSources = {
    chainId: node.chainId,
    verifier: node.verifier,
    pool: exchange.pool,
    open: () => ({ ledger: exchange.committed, layer: node.head().layer + 1 }),
  };
  const unsent: Request[] = [];
  const send = (event: OrdersEvent): void => node.actor('orders')?.send(event);
  const queue = new AdmissionQueue<Candidate>({
    send,
    isOffence: (item) => item.refusal !== undefined && isOffence(item.refusal),
    refuse: (item, why) => Object.assign(item, { message: undefined, refusal: NOT_READY[why] }),
    onLeave(items) {
      for (const item of items)
        node.telemetry.count('order_requests_total', { outcome: item.refusal?.kind ?? 'admitted' });
    },
  });

  function onGossip(data: Uint8Array): Ruling | Promise<Ruling> {
    const requests = attempt(() => decodeRequests(data));
    if (requests instanceof Malformed) return { verdict: 'reject', reason: 'malformed' };
    return queue.receive(requests.map((request) => ({ request })));
  }

  async function submit(request: Request): Promise<OrderReceipt> {
    const item: Candidate = { request };
    await queue.submit(item);
    const { code = 0, log = '' } = item.refusal ?? {};
    return { orderId: item.message ? orderIdOf(item.message) : '', code, log };
  }

  const check = async (item: Candidate): Promise<unknown> =>
    Object.assign(item, await verify(sources, item.request));
  const { guards, actions } = bindBatches(queue);
  const logic = ordersMachine.provide({
    actors: { gossip: fromCallback(() => queue.start(node.network.subscribe('OrderGossip', onGossip))) },
    guards: { ...guards, isAllWanted: (_, ticket) => queue.items(ticket).every((item) => !item.refusal) },
    actions: {
      ...actions,
      verify: (_, ticket) =>
        node.haltOnFailure(queue.verify(ticket, Promise.all(queue.items(ticket).map(check)))),
      admit(_, ticket) {
        for (const item of queue.items(ticket)) Object.assign(item, admit(sources, item as Application));
      },
      acknowledge: actions.accept,
      queueRelay(_, ticket) {
        const admitted = queue.items(ticket).flatMap((item) => (item.refusal ? [] : [item.request]));
        if (admitted.length > 0) send({ type: 'relay.queued', count: unsent.push(...admitted) });
      },
      publish() {
        while (unsent.length > 0)
          void node.network.publish(
            'OrderGossip',
            encodeRequests(unsent.splice(0, MAX_BATCH_REQUESTS), node.random),
          );
      },
      loadStored: () => exchange.pool.loadStored(),
      match: () => exchange.match(),
      dropFinished: (_, commit) => exchange.applyLayer(commit),
    },
  });
  return { logic, submit };
}
