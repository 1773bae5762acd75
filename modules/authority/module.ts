import {
  defineModule,
  encodeAddress,
  encodePublicKey,
  Failure,
  type Hex,
  invalid,
  MAX_VALIDATORS,
  MalformedTx,
  type MessageType,
  type Msg,
  type PrivilegedType,
  type Reader,
  toHex,
  VALIDATOR_NAME,
  type Validator,
  validAddress,
} from '../api.ts';
import { MSG_AUTHORITY_EXEC, MSG_SET_VALIDATOR } from './messages.ts';
import { MsgAuthorityExecSchema, MsgSetValidatorSchema } from './proto/gen/admin_pb.ts';

const MAX_PRIVILEGED_MESSAGES = 16;
/** It rewrites the row of all validators. */
const SET_VALIDATOR_WEIGHT = 3800;

function demand(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new Failure('admin', 2, problem);
}

const setValidator: PrivilegedType<{ type: 'setValidator'; validator: Validator }> = {
  typeUrl: MSG_SET_VALIDATOR,
  type: 'setValidator',
  schema: MsgSetValidatorSchema,
  weight: () => SET_VALIDATOR_WEIGHT,
  read(fields) {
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
        key: key.length === 32 ? toHex(key) : invalid('consensus_key must be 32 bytes'),
        operator: validAddress('validator', operator, 'operator'),
        weight,
      },
    });
  },
  execute(context, { validator }) {
    const { name, key, weight } = validator;
    const { epoch, validators: before } = context.nextValidators();
    const others = before.filter((other) => other.key !== key);
    const after = weight > 0n ? [...others, validator] : others;
    demand(weight > 0n || others.length < before.length, 'no validator has this key');
    demand(weight === 0n || others.every((other) => other.name !== name), 'another validator has this name');
    demand(
      after.length >= 1 && after.length <= MAX_VALIDATORS,
      `there must be 1 to ${MAX_VALIDATORS} validators`,
    );
    context.setNextValidators(after);
    context.emit('set_validator', {
      name,
      consensus_key: encodePublicKey('consensus', key),
      weight: String(weight),
      epoch: String(epoch),
    });
  },
};

function readPrivileged(fields: Reader, privileged: readonly PrivilegedType[]): () => Msg {
  const typeUrl = fields.string(1);
  const type = privileged.find((other) => other.typeUrl === typeUrl);
  if (type) return fields.packed(2, typeUrl).whole((inner) => type.read(inner, privileged));
  const names = privileged.map((other) => other.typeUrl.split('.').at(-1)).sort();
  throw new MalformedTx('messageType', `MsgAuthorityExec may hold only ${names.join(' and ')}`);
}

const exec: MessageType<{ type: 'authorityExec'; authority: Hex; messages: readonly Msg[] }> = {
  typeUrl: MSG_AUTHORITY_EXEC,
  type: 'authorityExec',
  schema: MsgAuthorityExecSchema,
  weight: ({ messages }, weigh) => messages.reduce((sum, msg) => sum + weigh(msg), 0),
  inner: ({ messages }) => messages,
  read(fields, privileged) {
    const text = fields.string(1);
    const checks = fields.repeated(2, 'messages', (inner) => readPrivileged(inner, privileged));
    if (checks.length < 1 || checks.length > MAX_PRIVILEGED_MESSAGES)
      throw new MalformedTx(
        'messageCount',
        `MsgAuthorityExec must hold 1 to ${MAX_PRIVILEGED_MESSAGES} messages`,
      );
    return () => {
      const signer = validAddress('account', text, 'authority');
      const messages = checks.map((validate) => validate());
      return {
        msg: { type: 'authorityExec', authority: signer, messages },
        signer,
        signerField: 'authority',
        spend: 0n,
      };
    };
  },
  execute(context, { authority: signer, messages }) {
    if (encodeAddress('account', signer) !== context.authority)
      throw new Failure('sdk', 4, "the signer is not the chain's authority");
    for (const msg of messages) context.dispatch(msg);
  },
};

/** It lets the account that genesis names set the validators, and send every module's privileged messages. */
export const authority = defineModule({ name: 'authority', messages: [exec], privileged: [setValidator] });
