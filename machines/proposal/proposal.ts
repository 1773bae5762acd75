import { assign, not, setup } from 'xstate';
import type { Hex } from '../../src/bytes.ts';
import type { PeerId } from '../../src/ports.ts';
import type { Stage } from '../../src/proposal/check.ts';
import { effect, question, task } from '../placeholders.ts';
import { fetcherMachine } from './fetcher.ts';

export interface ProcessorInput {
  id: Hex;
  proposer: Hex;
  /** The peer that it came from, which is asked for its txs first. */
  from: PeerId | undefined;
  /** A node that does not vote in this layer needs no verdict, and so no price feed. */
  isFullNode: boolean;
}

type Args = { context: ProcessorInput };

const failsIf = (stage: Stage) =>
  ({
    guard: { type: 'breaks', params: ({ context }: Args) => ({ id: context.id, stage }) },
    target: '#proposal.failed',
  }) as const;

const ofProposal = <Name extends string>(type: Name) => ({
  type,
  params: ({ context }: Args): Hex => context.id,
});

/** One of a proposal's prices. */
export interface PriceRef {
  id: Hex;
  place: number;
}

const ofPrice = <Name extends string>(type: Name) => ({
  type,
  params: ({ context }: { context: PriceRef }): PriceRef => ({ id: context.id, place: context.place }),
});

const judged = (isAccepted: boolean) =>
  ({ type: 'report', params: ({ context }: Args) => ({ ...context, isAccepted }) }) as const;

export const proposalMachine = setup({
  types: { input: {} as ProcessorInput, context: {} as ProcessorInput & { place: number } },
  actors: {
    fetchBodies: fetcherMachine,
    /** Resolves to whether a signature is bad. */
    findForgery: task<boolean, Hex>(),
    /** Resolves once the layer has begun here. */
    begin: task(),
  },
  guards: {
    breaks: question<{ id: Hex; stage: Stage }>(),
    holdsBodies: question<Hex>(),
    hasUncheckedTxs: question<Hex>(),
    hasPrice: question<PriceRef>(),
    fitsIndex: question<PriceRef>(),
    recordsMev: question(),
    isFullNode: ({ context }) => context.isFullNode,
    isForged: (_, hasForgery: boolean) => hasForgery,
  },
  actions: {
    nextPrice: assign({ place: ({ context }) => context.place + 1 }),
    endorsePrice: effect<PriceRef>(),
    disputePrice: effect<PriceRef>(),
    recordMev: effect<Hex>(),
    report: effect<ProcessorInput & { isAccepted: boolean }>(),
  },
}).createMachine({
  id: 'proposal',
  description:
    "ProcessProposal. The first broken rule decides, and the verdict shapes only this node's Hare input.",
  context: ({ input }) => ({ ...input, place: 0 }),
  initial: 'eligibility',
  states: {
    eligibility: {
      description: 'It builds on our head, and its VRF proof gives the right to propose.',
      always: [failsIf('eligibility'), { target: 'layout' }],
    },
    layout: {
      description:
        'Rules 1 to 3: three injected slots of one message each, and distinct tx ids within the limit.',
      always: [
        failsIf('layout'),
        { guard: ofProposal('holdsBodies'), target: 'decoding' },
        failsIf('stored'),
        { target: 'collecting' },
      ],
    },
    collecting: {
      description: 'Missing bodies mean wait, not reject. The wait ends with the layer.',
      invoke: {
        src: 'fetchBodies',
        input: ({ context: { id, from } }) => ({ subject: id, from }),
        onDone: [failsIf('size'), { target: 'decoding' }],
      },
    },
    decoding: {
      description: 'Rule 4: each tx decodes, and holds only messages that users may send.',
      always: [
        failsIf('decoding'),
        { guard: not('isFullNode'), target: 'basics' },
        { guard: 'recordsMev', target: 'operations' },
        { target: 'observed' },
      ],
    },
    operations: {
      description:
        'A full node goes on only to measure MEV, for which the operations must be valid by themselves.',
      always: [failsIf('operations'), { target: 'awaitingBook' }],
    },
    awaitingBook: {
      description: 'MEV is measured against the orders that this node matched as the layer began.',
      invoke: { src: 'begin', onDone: { target: 'observed', actions: ofProposal('recordMev') } },
    },
    basics: {
      description: 'Rule 5: every message is valid by itself.',
      always: [failsIf('basics'), { target: 'votes' }],
    },
    votes: {
      description: "Rule 6: each premium vote is for a market, and within that market's clamp.",
      always: [failsIf('votes'), { target: 'priceChanges' }],
    },
    priceChanges: {
      description: 'Rule 7: each price is for a market, and moves it by its minimum change.',
      always: [failsIf('priceChanges'), { target: 'txs' }],
    },
    txs: {
      description: 'Rule 8: gas, sizes and senders, and the beacon certificate.',
      always: [failsIf('validTxs'), { target: 'runnable' }],
    },
    runnable: {
      description:
        "Rule 8: every tx can run on the parent's state, so whatever the chain stores is paid for.",
      always: [
        failsIf('runnable'),
        { guard: ofProposal('hasUncheckedTxs'), target: 'verifying' },
        { target: 'valid' },
      ],
    },
    verifying: {
      description: 'Rule 8: the signatures that the mempool has not checked.',
      invoke: {
        src: 'findForgery',
        input: ({ context }) => context.id,
        onDone: [
          { guard: { type: 'isForged', params: ({ event }) => event.output }, target: 'failed' },
          { target: 'valid' },
        ],
      },
    },
    valid: {
      description:
        "No rule rejects the proposal. What is left depends on this node's own view of the markets.",
      always: [
        { guard: ofPrice('hasPrice'), target: 'awaitingIndex' },
        { guard: 'recordsMev', target: 'awaitingIndex' },
        { target: 'accepted' },
      ],
    },
    awaitingIndex: {
      description:
        'The index is fixed as the layer begins here, so an early proposer cannot pick the moment.',
      invoke: { src: 'begin', onDone: 'prices' },
    },
    prices: {
      description: "Rule 9, for each price in turn. One that is off this node's index is left out by itself.",
      always: [
        { guard: ofPrice('hasPrice'), target: 'price' },
        { guard: 'recordsMev', target: 'accepted', actions: ofProposal('recordMev') },
        { target: 'accepted' },
      ],
    },
    price: {
      description: 'A price that passes enters the Hare input as a value of its own.',
      always: [
        { guard: ofPrice('fitsIndex'), target: 'prices', actions: [ofPrice('endorsePrice'), 'nextPrice'] },
        { target: 'prices', actions: [ofPrice('disputePrice'), 'nextPrice'] },
      ],
    },
    failed: {
      description: 'A rule is broken.',
      always: [{ guard: 'isFullNode', target: 'observed' }, { target: 'rejected' }],
    },
    accepted: { type: 'final', description: "It enters this validator's Hare input.", entry: judged(true) },
    rejected: {
      type: 'final',
      description: 'It stays out of the input, but others may decide it.',
      entry: judged(false),
    },
    observed: {
      type: 'final',
      description: 'A full node has no input, and objects to nothing.',
      entry: judged(false),
    },
  },
});
