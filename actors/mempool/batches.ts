import type { AdmissionQueue, Refusable, Unready } from '../../src/mempool/admission-queue.ts';

/** These fill the guards and actions of machines/mempool/batches.ts that do not depend on what the items are. */
export const bindBatches = <Item extends Refusable>(queue: AdmissionQueue<Item>) => ({
  guards: {
    hasRoom: (_: unknown, ticket: number) => queue.hasRoom(ticket),
    isVerifying: () => queue.isVerifying(),
    isLocal: (_: unknown, ticket: number) => queue.isLocal(ticket),
    hasOffence: (_: unknown, ticket: number) => queue.hasOffence(ticket),
  },
  actions: {
    refuse: (_: unknown, { ticket, why }: { ticket: number; why: Unready }) => queue.refuse(ticket, why),
    accept: (_: unknown, ticket: number) => queue.answer(ticket, 'accept'),
    ignore: (_: unknown, ticket: number) => queue.answer(ticket, 'ignore'),
    reject: (_: unknown, ticket: number) => queue.answer(ticket, 'reject'),
  },
});
