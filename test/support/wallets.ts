// Txs as ordinary wallets make them. The document that is signed is CosmJS's, and owes nothing to the node's code.
import { makeSignDoc, serializeSignDoc } from '@cosmjs/amino';
import { fromHex, sha256, utf8 } from '../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { ecdsaOf } from '../../src/crypto/curves.ts';
import { encode } from '../../src/proto/codec.ts';
import { AuthInfoSchema, PubKeySchema, TxBodySchema, TxRawSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { sendMessage } from '../../src/tx/build.ts';

export function walletAccount(name: string, curve = 'secp256k1') {
  const privateKey = sha256(utf8(`wallet ${name}`));
  const publicKey = ecdsaOf(curve).publicKeyOf(privateKey);
  const address = addressOf('account', publicKey, curve);
  const sign = ecdsaOf(curve).fastSigner(privateKey);
  return { privateKey, publicKey, curve, address, bech32: encodeAddress('account', address), sign };
}

/** A message is its protobuf, and in `amino` what the wallet shows and signs. */
export const aminoSend = (from, to, amount) => ({
  ...sendMessage(from, to, amount),
  amino: {
    type: 'cosmos-sdk/MsgSend',
    value: {
      from_address: encodeAddress('account', from),
      to_address: encodeAddress('account', to),
      amount: [{ denom: 'usphx', amount: String(amount) }],
    },
  },
});

export function aminoTx(request) {
  const { publicKey, curve = 'secp256r1', sign, chainId, nonce = 0, messages, memo = '' } = request;
  const { gas = 100_000, fee = gas, timeoutHeight = 0n } = request;
  const amount = [{ denom: 'usphx', amount: String(fee) }];
  const msgs = messages.map(({ amino }) => amino);
  const document = makeSignDoc(
    msgs,
    { amount, gas: String(gas) },
    chainId,
    memo,
    0,
    nonce,
    timeoutHeight || undefined,
  );
  const key = {
    typeUrl: `/cosmos.crypto.${curve}.PubKey`,
    value: encode(PubKeySchema, { key: fromHex(publicKey) }),
  };
  return encode(TxRawSchema, {
    bodyBytes: encode(TxBodySchema, { messages, memo, timeoutHeight }),
    authInfoBytes: encode(AuthInfoSchema, {
      signerInfos: [{ publicKey: key, modeInfo: { single: { mode: 127n } }, sequence: BigInt(nonce) }],
      fee: { amount, gasLimit: BigInt(gas) },
    }),
    signatures: [sign(serializeSignDoc(document))],
  });
}
