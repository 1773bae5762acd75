// The messages by which an owner manages its SubAccounts: how they are written, read and checked by themselves.
import {
  type EncodedMessage,
  encode,
  encodeAddress,
  fromHex,
  type Hex,
  invalid,
  isPublicKey,
  type MessageType,
  toHex,
  type ValidMessage,
  validAddress,
} from '../../api.ts';
import {
  MsgAllocateSchema,
  MsgCreateSubAccountSchema,
  MsgDeallocateSchema,
  MsgRevokeSubAccountSchema,
} from '../proto/gen/subaccounts_pb.ts';
import { offChainPreimage, positive, SIGNATURE_BYTES, sized } from './fields.ts';

export interface Registration {
  owner: Hex;
  marketId: number;
  publicKey: Hex;
}

export type SubAccountMsg =
  | ({ type: 'createSubAccount'; proof: Hex } & Registration)
  | { type: 'allocate' | 'deallocate'; owner: Hex; subAccount: Hex; amount: bigint }
  | { type: 'revokeSubAccount'; owner: Hex; subAccount: Hex };

const SUBACCOUNT_TYPE_URLS: Record<SubAccountMsg['type'], string> = {
  createSubAccount: '/leveret.subaccounts.v1.MsgCreateSubAccount',
  allocate: '/leveret.subaccounts.v1.MsgAllocate',
  deallocate: '/leveret.subaccounts.v1.MsgDeallocate',
  revokeSubAccount: '/leveret.subaccounts.v1.MsgRevokeSubAccount',
};

const SCHEMAS = {
  createSubAccount: MsgCreateSubAccountSchema,
  allocate: MsgAllocateSchema,
  deallocate: MsgDeallocateSchema,
  revokeSubAccount: MsgRevokeSubAccountSchema,
};

/** Each rewrites the row of all markets. A creation also checks a new key's signature, and adds two rows. */
const WEIGHTS: Record<SubAccountMsg['type'], number> = {
  createSubAccount: 30_000,
  allocate: 12_000,
  deallocate: 12_000,
  revokeSubAccount: 12_000,
};

function encodeValue(msg: SubAccountMsg): Uint8Array {
  const owner = encodeAddress('account', msg.owner);
  if (msg.type === 'createSubAccount') {
    const [pubkey, proof] = [fromHex(msg.publicKey), fromHex(msg.proof)];
    return encode(MsgCreateSubAccountSchema, { owner, marketId: msg.marketId, pubkey, proof });
  }
  const subaccount = encodeAddress('subaccount', msg.subAccount);
  if (msg.type === 'revokeSubAccount') return encode(MsgRevokeSubAccountSchema, { owner, subaccount });
  const schema = msg.type === 'allocate' ? MsgAllocateSchema : MsgDeallocateSchema;
  return encode(schema, { owner, subaccount, amount: msg.amount });
}

export const subAccountMessage = (msg: SubAccountMsg): EncodedMessage => ({
  typeUrl: SUBACCOUNT_TYPE_URLS[msg.type],
  value: encodeValue(msg),
});

/** It names the owner, so nobody can claim another's key with a proof that they saw. */
export const proofPreimage = (chainId: string, registration: Registration): Uint8Array =>
  offChainPreimage(
    'subaccount',
    chainId,
    encodeValue({ ...registration, type: 'createSubAccount', proof: '' }),
  );

/** `sign` is by the SubAccount's key. */
export function createSubAccountMessage(
  chainId: string,
  registration: Registration,
  sign: (message: Uint8Array) => Uint8Array,
): EncodedMessage {
  const proof = toHex(sign(proofPreimage(chainId, registration)));
  return subAccountMessage({ ...registration, type: 'createSubAccount', proof });
}

type Decoder = MessageType<SubAccountMsg>['read'];

const byOwner = (msg: SubAccountMsg): ValidMessage<SubAccountMsg> => ({
  msg,
  signer: msg.owner,
  signerField: 'owner',
  spend: msg.type === 'allocate' ? msg.amount : 0n,
});

const decodeCreate: Decoder = (fields) => {
  const [owner, marketId] = [fields.string(1), fields.uint32(2)];
  const [publicKey, proof] = [toHex(fields.bytes(3)), fields.bytes(4)];
  return () =>
    byOwner({
      type: 'createSubAccount',
      owner: validAddress('account', owner, 'owner'),
      marketId,
      publicKey: isPublicKey(publicKey) ? publicKey : invalid('pubkey is not a compressed secp256r1 point'),
      proof: sized(proof, SIGNATURE_BYTES, 'proof'),
    });
};

const decodeOwned =
  (type: 'allocate' | 'deallocate' | 'revokeSubAccount'): Decoder =>
  (fields) => {
    const [owner, subAccount] = [fields.string(1), fields.string(2)];
    const amount = type === 'revokeSubAccount' ? 0n : fields.uint64(3);
    return () => {
      const parties = {
        owner: validAddress('account', owner, 'owner'),
        subAccount: validAddress('subaccount', subAccount, 'subaccount'),
      };
      if (type === 'revokeSubAccount') return byOwner({ type, ...parties });
      return byOwner({ type, ...parties, amount: positive(amount, 'amount') });
    };
  };

export const subAccountMessages = (
  execute: MessageType<SubAccountMsg>['execute'],
): MessageType<SubAccountMsg>[] =>
  (['createSubAccount', 'allocate', 'deallocate', 'revokeSubAccount'] as const).map((type) => ({
    type,
    typeUrl: SUBACCOUNT_TYPE_URLS[type],
    schema: SCHEMAS[type],
    weight: () => WEIGHTS[type],
    read: type === 'createSubAccount' ? decodeCreate : decodeOwned(type),
    execute,
  }));
