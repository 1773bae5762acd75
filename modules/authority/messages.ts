// MsgAuthorityExec, and the internal messages that only it may hold.
import { fromHex, type Hex } from '../../src/bytes.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { encode } from '../../src/proto/codec.ts';
import {
  MsgAuthorityExecSchema,
  MsgSetMarketSchema,
  MsgSetValidatorSchema,
} from '../../src/proto/gen/admin_pb.ts';
import { VALIDATOR_NAME, type Validator } from '../../src/state/validators.ts';
import type { EncodedMessage } from '../../src/tx/build.ts';
import { invalid, validAddress } from '../../src/tx/fields.ts';
import type { MessageDecoder } from '../../src/tx/messages.ts';
import type { Reader } from '../../src/tx/reader.ts';
import { MalformedTx } from '../../src/tx/tx.ts';
import { positive, sint32, sized, uint32 } from '../exchange/rules/fields.ts';
import { type MarketParams, paramsProblem } from '../exchange/rules/market.ts';

export const MSG_AUTHORITY_EXEC = '/leveret.admin.v1.MsgAuthorityExec';
const MSG_SET_MARKET = '/leveret.admin.v1.MsgSetMarket';
const MSG_SET_VALIDATOR = '/leveret.admin.v1.MsgSetValidator';
const MAX_INTERNAL_MESSAGES = 16;

export type InternalMsg =
  | { type: 'setMarket'; params: MarketParams; initialPrice: bigint }
  | { type: 'setValidator'; validator: Validator };

export interface AuthorityMsg {
  type: 'authorityExec';
  authority: Hex;
  messages: readonly InternalMsg[];
}

export function internalMessage(msg: InternalMsg): EncodedMessage {
  if (msg.type === 'setMarket') return { typeUrl: MSG_SET_MARKET, value: encode(MsgSetMarketSchema, msg) };
  const { name, key, operator, weight } = msg.validator;
  const fields = { name, consensusKey: fromHex(key), operator: encodeAddress('validator', operator), weight };
  return { typeUrl: MSG_SET_VALIDATOR, value: encode(MsgSetValidatorSchema, fields) };
}

export const authorityMessage = (authority: Hex, messages: EncodedMessage[]): EncodedMessage => ({
  typeUrl: MSG_AUTHORITY_EXEC,
  value: encode(MsgAuthorityExecSchema, { authority: encodeAddress('account', authority), messages }),
});

const readParams = (fields: Reader): MarketParams => ({
  id: uint32(fields, 1),
  ticker: fields.string(2),
  lotExponent: sint32(fields, 3),
  minChangePpm: uint32(fields, 4),
  imPpm: uint32(fields, 5),
  mfPpm: uint32(fields, 6),
  makerFeePpm: uint32(fields, 7),
  takerFeePpm: uint32(fields, 8),
  liquidationFeePpm: uint32(fields, 9),
  impactNotional: fields.uint64(10),
  defaultFundingPpm: sint32(fields, 11),
});

function readSetMarket(fields: Reader): () => InternalMsg {
  const params = fields.message(1, 'params', readParams);
  const initialPrice = fields.uint64(2);
  return () => {
    if (!params) invalid('params is missing');
    const problem = paramsProblem(params);
    if (problem) invalid(`params.${problem}`);
    return { type: 'setMarket', params, initialPrice: positive(initialPrice, 'initial_price') };
  };
}

function readSetValidator(fields: Reader): () => InternalMsg {
  const [name, key, operator, weight] = [
    fields.string(1),
    fields.bytes(2),
    fields.string(3),
    fields.uint64(4),
  ];
  return () => ({
    type: 'setValidator',
    validator: {
      name: VALIDATOR_NAME.test(name) ? name : invalid('name must be 1 to 64 printable characters'),
      key: sized(key, 32, 'consensus_key'),
      operator: validAddress('validator', operator, 'operator'),
      weight,
    },
  });
}

function readInternal(fields: Reader): () => InternalMsg {
  const typeUrl = fields.string(1);
  if (typeUrl === MSG_SET_MARKET) return fields.packed(2, typeUrl).whole(readSetMarket);
  if (typeUrl === MSG_SET_VALIDATOR) return fields.packed(2, typeUrl).whole(readSetValidator);
  throw new MalformedTx('messageType', 'MsgAuthorityExec may hold only MsgSetMarket and MsgSetValidator');
}

export const decodeAuthorityExec: MessageDecoder = (fields) => {
  const text = fields.string(1);
  const checks = fields.repeated(2, 'messages', readInternal);
  if (checks.length < 1 || checks.length > MAX_INTERNAL_MESSAGES)
    throw new MalformedTx(
      'messageCount',
      `MsgAuthorityExec must hold 1 to ${MAX_INTERNAL_MESSAGES} messages`,
    );
  return () => {
    const authority = validAddress('account', text, 'authority');
    const messages = checks.map((validate) => validate());
    return {
      msg: { type: 'authorityExec', authority, messages },
      signer: authority,
      signerField: 'authority',
      spend: 0n,
    };
  };
};
