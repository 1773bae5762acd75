import { and, assign, sendParent, setup } from 'xstate';
import type { Message } from '../../src/beacon/message.ts';
import { reply } from '../events.ts';
import { effect, question } from '../placeholders.ts';
import { checkSeal, delays, on, type Received, type Role, type Timed, verdictActions } from './parts.ts';
import { COIN_RULES } from './rules.ts';

type Ticket = Message<'ticket'>;
export type Bit = 0 | 1;

export interface Context extends Timed {
  /** The round whose coin is the next to land. */
  round: number;
  /** The last that landed. */
  coin: Bit | undefined;
}

export type CoinEvent = Received<'ticket.received', 'ticket'> | ({ type: 'coin.tossed' } & Timed & Role);

const land = (coin: Bit) =>
  ({
    target: 'idle',
    actions: [
      { type: 'noteCoin', params: coin },
      { type: 'tellCoin', params: coin },
    ],
  }) as const;

export const coinMachine = setup({
  types: { context: {} as Context, events: {} as CoinEvent },
  guards: {
    isVoter: ({ event }) => event.type === 'coin.tossed' && event.isVoter,
    hasLanded: ({ context }, { round }: Ticket) => round < context.round,
    isBeaten: question<Ticket>(),
    isOfFormerProtocol: question<Ticket>(),
    isForged: question<Ticket>(),
    ownTicketLeads: question(),
    winnerIsOdd: question(),
  },
  actions: {
    ...verdictActions,
    setDeadline: assign(({ event }) =>
      event.type === 'coin.tossed' ? { deadlineMs: event.deadlineMs } : {},
    ),
    noteCoin: assign(({ context }, coin: Bit) => ({ coin, round: context.round + 1 })),
    tellCoin: sendParent((_, coin: Bit) => ({ type: 'coin.landed', coin })),
    keep: effect<Ticket>(),
    sendTicket: effect(),
  },
  delays,
}).createMachine({
  id: 'coin',
  meta: { rules: COIN_RULES },
  description:
    'One bit a round, from the best VRF ticket. Honest nodes share it whenever that ticket is honest.',
  context: { round: 0, coin: undefined, deadlineMs: 0 },
  on: {
    'ticket.received': [
      { guard: on('hasLanded'), actions: reply('ignore', 'untimely') },
      { guard: on('isBeaten'), actions: reply('ignore', 'beaten') },
      ...checkSeal('ErrMalformedSignature'),
      { actions: [on('keep'), reply('accept', 'new')] },
    ],
  },
  initial: 'idle',
  states: {
    idle: {
      description: "This node's ticket stays secret until the round's votes are counted.",
      on: {
        'coin.tossed': [
          {
            guard: and(['isVoter', 'ownTicketLeads']),
            target: 'collecting',
            actions: 'sendTicket',
          },
          { target: 'collecting' },
        ],
      },
    },
    collecting: {
      description: 'Only a ticket that beats the best so far is verified and relayed.',
      entry: 'setDeadline',
      after: { deadline: [{ guard: 'winnerIsOdd', ...land(1) }, land(0)] },
    },
  },
});
