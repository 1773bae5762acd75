import {
  encodeOperations,
  encodePremiumVotes,
  encodePrices,
  type Injected,
  readOperations,
  readPremiumVotes,
  readPrices,
} from '../../modules/exchange/rules/injected.ts';
import { asBuffer, EMPTY, equalBytes } from '../bytes.ts';
import { attempt, Malformed } from '../errors.ts';
import { decodeCanonical, encode } from '../proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../proto/gen/cosmos_pb.ts';
import { Reader } from '../tx/reader.ts';
import { ProposalError, rule } from './errors.ts';
import type { InjectedSlots } from './proposal.ts';

type Slot = keyof InjectedSlots;

/** Decoded slots. Each gives its message after rule 5, which runs once, or throws ProposalError. */
export type Slots = { [S in Slot]: () => Injected[S] };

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

export const encodeSlots = ({ operations, premiumVotes, prices }: Injected): InjectedSlots => ({
  operations: operations.length ? wrap('operations', encodeOperations(operations)) : EMPTY_SLOTS.operations,
  premiumVotes: premiumVotes.length
    ? wrap('premiumVotes', encodePremiumVotes(premiumVotes))
    : EMPTY_SLOTS.premiumVotes,
  prices: prices.length ? wrap('prices', encodePrices(prices)) : EMPTY_SLOTS.prices,
});

/** Rule 3: the slot is a tx with a body only, holding one message of the slot's type. Returns that message. */
function openSlot(slot: Slot, bytes: Uint8Array): Uint8Array {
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

function readSlot<T>(slot: Slot, slots: InjectedSlots, read: (fields: Reader) => () => T): () => T {
  const message = asBuffer(openSlot(slot, slots[slot]));
  const validate = attempt(() => new Reader(slot, message).whole(read));
  if (validate instanceof Malformed) throw new ProposalError('ErrDecodingTxBytes', validate.message);
  let valid: T | Malformed | undefined;
  return () => {
    valid ??= attempt(validate);
    if (valid instanceof Malformed)
      throw new ProposalError('ErrMsgValidateBasic', `${slot}: ${valid.message}`);
    return valid;
  };
}

/** Rule 3, for each slot in turn. Throws ProposalError. */
export const decodeSlots = (chainId: string, slots: InjectedSlots): Slots => ({
  operations: readSlot('operations', slots, (fields) => readOperations(chainId, fields)),
  premiumVotes: readSlot('premiumVotes', slots, readPremiumVotes),
  prices: readSlot('prices', slots, readPrices),
});
