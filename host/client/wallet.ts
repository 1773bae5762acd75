import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { asBuffer, fromHex } from '../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { type Derivation, keyFromMnemonic } from '../../src/crypto/mnemonic.ts';
import { isPrivateKey, publicKeyOf, sign } from '../../src/crypto/secp256r1.ts';
import { wellFormed } from '../../src/errors.ts';
import { encode } from '../../src/proto/codec.ts';
import { AuthInfoSchema, SignDocSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { KEY_TYPES } from '../../src/tx/tx.ts';
import { mnemonicIn } from '../files/mnemonic-text.ts';
import { checkOptions } from '../files/spelling.ts';

// The shapes of CosmJS's OfflineDirectSigner, so that the package does not depend on it.

interface SignDoc {
  bodyBytes: Uint8Array;
  authInfoBytes: Uint8Array;
  chainId: string;
  accountNumber: bigint;
}

interface AccountData {
  address: string;
  algo: 'secp256k1';
  pubkey: Uint8Array;
}

interface DirectSignResponse {
  signed: SignDoc;
  signature: { pub_key: { type: string; value: string }; signature: string };
}

/**
 * An `OfflineDirectSigner` for CosmJS, which knows no secp256r1 but broadcasts the document that its signer
 * hands back. So the wallet calls its key secp256k1, and corrects the label before it signs.
 */
export class Secp256r1Wallet {
  readonly #privateKey: Uint8Array;
  readonly #publicKey: string;
  readonly #address: string;

  private constructor(privateKey: Uint8Array) {
    wellFormed(
      isPrivateKey(privateKey),
      'a private key is 32 bytes, above 0 and below the order of secp256r1',
    );
    this.#privateKey = Uint8Array.from(privateKey);
    this.#publicKey = publicKeyOf(privateKey);
    this.#address = encodeAddress('account', addressOf('account', this.#publicKey));
  }

  static fromKey(privateKey: Uint8Array): Secp256r1Wallet {
    return new Secp256r1Wallet(privateKey);
  }

  /** The account at m/44'/118'/0'/0/index. */
  static fromMnemonic(words: string, options: Derivation = {}): Secp256r1Wallet {
    checkOptions(options, ['index', 'passphrase']);
    return new Secp256r1Wallet(keyFromMnemonic('account', mnemonicIn(words), options));
  }

  async getAccounts(): Promise<readonly AccountData[]> {
    return [{ address: this.#address, algo: 'secp256k1', pubkey: Uint8Array.from(fromHex(this.#publicKey)) }];
  }

  async signDirect(signerAddress: string, doc: SignDoc): Promise<DirectSignResponse> {
    wellFormed(
      signerAddress === this.#address,
      `this wallet signs for ${this.#address}, not ${signerAddress}`,
    );
    wellFormed(BigInt(doc.accountNumber) === 0n, 'every account number on this chain is 0');
    // Unknown fields are kept: the node should refuse a fee granter, not the wallet drop it unseen.
    const authInfo = fromBinary(AuthInfoSchema, doc.authInfoBytes);
    for (const { publicKey } of authInfo.signerInfos) if (publicKey) publicKey.typeUrl = KEY_TYPES.secp256r1;
    const signed = { ...doc, authInfoBytes: toBinary(AuthInfoSchema, authInfo) };
    const signature = sign(this.#privateKey, encode(SignDocSchema, signed));
    return {
      signed,
      signature: {
        pub_key: {
          type: 'cosmos/PubKeySecp256r1',
          value: asBuffer(fromHex(this.#publicKey)).toString('base64'),
        },
        signature: asBuffer(signature).toString('base64'),
      },
    };
  }
}
