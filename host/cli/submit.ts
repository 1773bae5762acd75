import { asBuffer, type Hex, sha256Hex } from '../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { publicKeyOf, sign } from '../../src/crypto/secp256r1.ts';
import { messageOf } from '../../src/errors.ts';
import { type EncodedMessage, signTx } from '../../src/tx/build.ts';
import { callRpc } from '../rpc/client.ts';
import { type KeyOptions, type ReportOptions, report } from './options.ts';
import type { AccountReply, Outcome, StatusReply } from './replies.ts';
import { unlockKey } from './secrets.ts';

export interface SubmitOptions extends ReportOptions, KeyOptions {
  from: string;
  memo?: string;
  gas?: number;
  fee?: bigint;
  wait: boolean;
}

/** The height is 0 for a tx that is in no block. */
async function broadcast(
  { node, wait }: SubmitOptions,
  raw: Uint8Array,
): Promise<Outcome & { height: string }> {
  const params = { tx: asBuffer(raw).toString('base64') };
  if (!wait) return { ...(await callRpc<Outcome>(node, 'broadcast_tx_sync', params)), height: '0' };
  type Reply = { check_tx: Outcome; tx_result: Outcome; height: string };
  const { check_tx, tx_result, height } = await callRpc<Reply>(node, 'broadcast_tx_commit', params);
  return { ...(check_tx.code === 0 ? tx_result : check_tx), height };
}

/** Signs a tx of one message with the sender's next free sequence, sends it and reports the outcome. */
export async function submit(
  messageFrom: (sender: Hex, chainId: string) => EncodedMessage,
  options: SubmitOptions,
): Promise<void> {
  // An operator's key is an account's under another prefix, and its account earns the fees.
  const privateKey = await unlockKey(options.from, ['account', 'validator'], options);
  const publicKey = publicKeyOf(privateKey);
  const sender = addressOf('account', publicKey);
  const [status, account] = await Promise.all([
    callRpc<StatusReply>(options.node, 'status'),
    callRpc<AccountReply>(options.node, 'account', { address: encodeAddress('account', sender) }),
  ]);
  const raw = signTx({
    ...options,
    publicKey,
    sign: (message) => sign(privateKey, message),
    chainId: status.node_info.network,
    nonce: BigInt(account.projected_sequence),
    messages: [messageFrom(sender, status.node_info.network)],
  });
  const hash = sha256Hex(raw).toUpperCase();
  const { code, codespace, log, height } = await broadcast(options, raw).catch((error: unknown) => {
    throw new Error(
      `tx ${hash} may still be executed, so look it up before sending again (${messageOf(error)})`,
    );
  });
  const success = `tx ${hash} ${options.wait ? `is in layer ${height}` : 'is admitted'}`;
  report(options, { hash, height, code, codespace, log }, code === 0 ? [success] : []);
  if (code === 0) return;
  const failure =
    height === '0' ? 'the node refused the tx' : `tx ${hash} paid its fee in layer ${height} but failed`;
  throw new Error(`${failure}: ${log} (${codespace} code ${code})`);
}
