import { fromCallback } from 'xstate';
import { MAX_VERIFYING_REQUESTS, type OrdersEvent, ordersMachine, type Unready } from '../machines/orders.ts';
import type { Hex } from '../src/bytes.ts';
import { attempt, Malformed } from '../src/errors.ts';
import {
  type AdmissionSources,
  type Application,
  admit,
  orderIdOf,
  verify,
} from '../src/exchange/admission.ts';
import { decodeRequests, encodeRequests, MAX_BATCH_REQUESTS, type Request } from '../src/exchange/gossip.ts';
import { isOffence, type Refusal, refusal } from '../src/exchange/refusal.ts';
import type { Ruling, Unsubscribe } from '../src/ports.ts';
import { type Env, haltOnFailure } from './env.ts';
import type { Exchange } from './exchange.ts';

/** So that a burst too large to verify at once is refused only in part. */
const MAX_RPC_BATCH_REQUESTS = MAX_VERIFYING_REQUESTS / 4;

const NOT_READY: Record<Unready | 'stopped', Refusal> = {
  syncing: refusal('NotReady', 'the node is not synced: retry once it is'),
  busy: refusal('NotReady', 'too many orders await verification: retry in a second'),
  stopped: refusal('NotReady', 'the node is not running: retry once it has started'),
};

export interface OrderReceipt {
  /** Empty if the request was not read. */
  orderId: Hex;
  code: number;
  log: string;
}

interface Batch {
  requests: readonly Request[];
  verified: Application[];
  answer(outcomes: Application[]): void;
}

/** Carries out what the orders machine decides, and turns gossip and RPC calls into its events. */
class Intake {
  readonly #env: Env;
  readonly #sources: AdmissionSources;
  readonly #batches = new Map<number, Batch>();
  readonly #submissions: { request: Request; resolve(receipt: OrderReceipt): void }[] = [];
  readonly #unsent: Request[] = [];
  #lastTicket = 0;
  #isListening = false;

  constructor(env: Env, exchange: Exchange) {
    const { chain, ports } = env;
    this.#env = env;
    this.#sources = {
      chainId: chain.genesis.chainId,
      verifier: ports.verifier,
      pool: exchange.pool,
      open: () => ({ ledger: exchange.committed, layer: chain.head.layer + 1 }),
    };
  }

  /** Once this ends, no caller is left waiting. */
  listen(): Unsubscribe {
    const unsubscribe = this.#env.ports.network.subscribe('OrderGossip', (data) => this.#judge(data));
    this.#isListening = true;
    return () => {
      unsubscribe();
      this.#isListening = false;
      for (const ticket of [...this.#batches.keys()]) this.refuse(ticket, 'stopped');
    };
  }

  submit(request: Request): Promise<OrderReceipt> {
    return new Promise((resolve) => {
      if (this.#submissions.push({ request, resolve }) === 1) queueMicrotask(() => this.#sendSubmissions());
    });
  }

  async verify(ticket: number): Promise<void> {
    const batch = this.#batches.get(ticket);
    if (!batch) return;
    batch.verified = await Promise.all(batch.requests.map((request) => verify(this.#sources, request)));
    this.#send({ type: 'batch.verified', ticket, count: batch.requests.length });
  }

  admit(ticket: number): void {
    this.#close(ticket, ({ verified }) => verified.map((application) => admit(this.#sources, application)));
  }

  refuse(ticket: number, why: keyof typeof NOT_READY): void {
    this.#close(ticket, ({ requests }) => requests.map((request) => ({ request, refusal: NOT_READY[why] })));
  }

  publish(): void {
    const { network, random } = this.#env.ports;
    while (this.#unsent.length > 0)
      void network.publish('OrderGossip', encodeRequests(this.#unsent.splice(0, MAX_BATCH_REQUESTS), random));
  }

  #send(event: OrdersEvent): void {
    if (this.#isListening) this.#env.actor('orders')?.send(event);
  }

  #receive(requests: readonly Request[], answer: Batch['answer']): void {
    const ticket = ++this.#lastTicket;
    this.#batches.set(ticket, { requests, verified: [], answer });
    if (this.#isListening) this.#send({ type: 'batch.received', ticket, count: requests.length });
    else this.refuse(ticket, 'stopped');
  }

  #close(ticket: number, decide: (batch: Batch) => Application[]): void {
    const batch = this.#batches.get(ticket);
    if (!batch) return;
    const outcomes = decide(batch);
    this.#batches.delete(ticket);
    for (const outcome of outcomes)
      this.#env.ports.telemetry.count('order_requests_total', {
        outcome: outcome.refusal?.kind ?? 'admitted',
      });
    batch.answer(outcomes);
  }

  #relay(outcomes: readonly Application[]): void {
    const admitted = outcomes.filter((outcome) => !outcome.refusal);
    if (admitted.length === 0) return;
    this.#send({ type: 'relay.queued', count: this.#unsent.push(...admitted.map(({ request }) => request)) });
  }

  /** A batch travels on only if all of it was admitted. Otherwise its admitted part goes out in a new one. */
  #judge(data: Uint8Array): Ruling | Promise<Ruling> {
    const requests = attempt(() => decodeRequests(data));
    if (requests instanceof Malformed) return { verdict: 'reject', reason: 'malformed' };
    return new Promise((resolve) => {
      this.#receive(requests, (outcomes) => {
        const refusals = outcomes.flatMap((outcome) => outcome.refusal ?? []);
        const worst = refusals.find(isOffence) ?? refusals[0];
        if (!worst) return resolve({ verdict: 'accept', reason: 'new' });
        this.#relay(outcomes);
        resolve({ verdict: isOffence(worst) ? 'reject' : 'ignore', reason: worst.kind });
      });
    });
  }

  #sendSubmissions(): void {
    while (this.#submissions.length > 0) {
      const batch = this.#submissions.splice(0, MAX_RPC_BATCH_REQUESTS);
      const requests = batch.map(({ request }) => request);
      this.#receive(requests, (outcomes) => {
        this.#relay(outcomes);
        for (const [i, { message, refusal: refused }] of outcomes.entries()) {
          const orderId = message ? orderIdOf(message) : '';
          batch[i]?.resolve({ orderId, code: refused?.code ?? 0, log: refused?.log ?? '' });
        }
      });
    }
  }
}

/** `logic` must run under the system id `orders`. */
export function bindOrders(
  env: Env,
  exchange: Exchange,
): { logic: typeof ordersMachine; submit(request: Request): Promise<OrderReceipt> } {
  const intake = new Intake(env, exchange);
  const logic = ordersMachine.provide({
    actors: { gossip: fromCallback(() => intake.listen()) },
    actions: {
      verify: (_, { ticket }) => haltOnFailure(env, intake.verify(ticket)),
      admit: (_, { ticket }) => intake.admit(ticket),
      refuse: (_, { ticket, why }) => intake.refuse(ticket, why),
      applyLayer: (_, { block, execution }) => exchange.pool.applyLayer(block.layer, execution.changes),
      match: () => exchange.match(),
      publish: () => intake.publish(),
    },
  });
  return { logic, submit: (request) => intake.submit(request) };
}
