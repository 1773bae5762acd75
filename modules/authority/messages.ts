// These write the authority's messages, for clients.
import { type EncodedMessage, encode, encodeAddress, fromHex, type Hex, type Validator } from '../api.ts';
import { MsgAuthorityExecSchema, MsgSetValidatorSchema } from './proto/gen/admin_pb.ts';

export const MSG_AUTHORITY_EXEC = '/leveret.admin.v1.MsgAuthorityExec';
export const MSG_SET_VALIDATOR = '/leveret.admin.v1.MsgSetValidator';

export const authorityMessage = (authority: Hex, messages: EncodedMessage[]): EncodedMessage => ({
  typeUrl: MSG_AUTHORITY_EXEC,
  value: encode(MsgAuthorityExecSchema, { authority: encodeAddress('account', authority), messages }),
});

export const setValidatorMessage = ({ name, key, operator, weight }: Validator): EncodedMessage => ({
  typeUrl: MSG_SET_VALIDATOR,
  value: encode(MsgSetValidatorSchema, {
    name,
    consensusKey: fromHex(key),
    operator: encodeAddress('validator', operator),
    weight,
  }),
});
