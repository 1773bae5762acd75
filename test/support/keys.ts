import { type Hex, sha256, utf8 } from '../../src/bytes.ts';
import { addressOf } from '../../src/crypto/address.ts';
import { publicKeyOf, sign } from '../../src/crypto/secp256r1.ts';
import { sendMessage, signTx, type TxRequest } from '../../src/tx/build.ts';

/** The same name gives the same key, and the same message the same signature. */
export function testAccount(name: string) {
  const privateKey = sha256(utf8(`test account ${name}`));
  const publicKey = publicKeyOf(privateKey);
  return {
    privateKey,
    publicKey,
    address: addressOf('account', publicKey),
    sign: (message: Uint8Array) => sign(privateKey, message),
  };
}

export type TestAccount = ReturnType<typeof testAccount>;

type Transfer = Omit<TxRequest, 'publicKey' | 'sign' | 'messages'> & { to?: Hex; amount?: bigint | number };

const NOBODY = 'ee'.repeat(20);

/** By default, 1 usphx to an address that nobody holds. */
export const transfer = (account: TestAccount, { to = NOBODY, amount = 1n, ...fields }: Transfer) =>
  signTx({ ...account, ...fields, messages: [sendMessage(account.address, to, BigInt(amount))] });
