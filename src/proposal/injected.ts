import { EMPTY, equalBytes } from '../bytes.ts';
import { attempt, Malformed } from '../errors.ts';
import { decodeCanonical, encode } from '../proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../proto/gen/cosmos_pb.ts';
import { ProposalError, rule } from './errors.ts';
import type { InjectedSlots } from './proposal.ts';

type Slot = keyof InjectedSlots;

const TYPE_URLS: Record<Slot, string> = {
  operations: '/leveret.clob.v1.MsgProposedOperations',
  premiumVotes: '/leveret.perpetuals.v1.MsgAddPremiumVotes',
  prices: '/leveret.prices.v1.MsgUpdateMarketPrices',
};

const wrap = (slot: Slot, value: Uint8Array): Uint8Array =>
  encode(TxRawSchema, {
    bodyBytes: encode(TxBodySchema, { messages: [{ typeUrl: TYPE_URLS[slot], value }] }),
  });

export const EMPTY_SLOTS: InjectedSlots = {
  operations: wrap('operations', EMPTY),
  premiumVotes: wrap('premiumVotes', EMPTY),
  prices: wrap('prices', EMPTY),
};

/** Rule 3: the slot is a tx with a body only, holding one message of the slot's type. Returns that message. */
export function openSlot(slot: Slot, bytes: Uint8Array): Uint8Array {
  if (equalBytes(bytes, EMPTY_SLOTS[slot])) return EMPTY;
  const body = attempt(() => decodeCanonical(TxBodySchema, decodeCanonical(TxRawSchema, bytes).bodyBytes));
  if (body instanceof Malformed) throw new ProposalError('ErrDecodingTxBytes', `${slot}: ${body.message}`);
  const [message] = body.messages;
  rule(message && body.messages.length === 1, 'ErrUnexpectedNumMsgs', `${slot} does not hold one message`);
  rule(
    message.typeUrl === TYPE_URLS[slot],
    'ErrUnexpectedMsgType',
    `${slot} does not hold a ${TYPE_URLS[slot]}`,
  );
  rule(
    equalBytes(bytes, wrap(slot, message.value)),
    'ErrDecodingTxBytes',
    `${slot} holds more than its message`,
  );
  return message.value;
}
