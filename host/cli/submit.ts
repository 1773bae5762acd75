import { setTimeout as sleep } from 'node:timers/promises';
import { asBuffer, type Hex, sha256Hex, toHex } from '../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../src/crypto/address.ts';
import { ecdsaOf } from '../../src/crypto/curves.ts';
import { messageOf } from '../../src/errors.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { SimulateRequestSchema, SimulateResponseSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { type EncodedMessage, signTx, type TxRequest } from '../../src/tx/build.ts';
import type { AccountReply, Outcome, StatusReply } from '../client/replies.ts';
import { callRpc } from '../client/rpc.ts';
import { shellWord } from '../files/advice.ts';
import { findKey, readKeyLabel } from '../files/key.ts';
import { printable } from '../files/printable.ts';
import { LIMITS } from '../rpc/limits.ts';
import { type KeyOptions, type ReportOptions, report } from './options.ts';
import { unlockKey } from './secrets.ts';

export interface SubmitOptions extends ReportOptions, KeyOptions {
  from: string;
  memo?: string;
  gas?: number;
  fee?: bigint;
  wait: boolean;
  /** The message pays for its work, so without `gas` the node is asked for an estimate. */
  estimatesGas?: boolean;
}

const POLL_MS = 200;
/** A script sees nothing of a wait that is shorter than this, on a healthy node. */
const USUAL_WAIT_MS = 5000;

/** The height is 0 for a tx that is in no block. */
type Result = Outcome & { height: string };

/** What keeps a tx out of a block, beyond the usual wait. Undefined once it is in one. */
async function obstaclesOf(node: string, params: object): Promise<string[] | undefined> {
  const [{ status, reason }, { health, sync_info }] = await Promise.all([
    callRpc<{ status: string; reason: string }>(node, 'tx_status', params),
    callRpc<StatusReply>(node, 'status'),
  ]);
  if (status === 'committed') return undefined;
  const obstacles = status === 'ready' ? [] : [`it is ${status}${reason && ` (${reason})`}`];
  if (health && health.status !== 'synced') obstacles.push(`the node is ${health.status} (${health.reason})`);
  else if (Date.parse(sync_info.latest_block_time) > Date.now() && sync_info.latest_block_height === '0')
    obstacles.push(`the chain begins at ${sync_info.latest_block_time}`);
  return obstacles;
}

/** Says on standard error what the tx waits for, whenever that changes. */
async function whenCommitted(node: string, hash: string): Promise<Result> {
  const params = { hash: Buffer.from(hash, 'hex').toString('base64') };
  const beganMs = performance.now();
  for (let told = ''; ; await sleep(POLL_MS)) {
    const obstacles = await obstaclesOf(node, params);
    if (!obstacles) break;
    const waitedMs = performance.now() - beganMs;
    const line = [`tx ${hash} waits for a block`, ...obstacles].join('; ');
    if (waitedMs >= LIMITS.commitTimeoutMs)
      throw new Error(
        [`it is in no block after ${LIMITS.commitTimeoutMs / 1000} s`, ...obstacles].join('; '),
      );
    if (line === told || !(process.stderr.isTTY || obstacles.length > 0 || waitedMs > USUAL_WAIT_MS))
      continue;
    process.stderr.write(`${printable(line)}\n`);
    told = line;
  }
  const { tx_result, height } = await callRpc<{ tx_result: Outcome; height: string }>(node, 'tx', params);
  return { ...tx_result, height };
}

async function broadcast({ node, wait }: SubmitOptions, raw: Uint8Array, hash: string): Promise<Result> {
  const checked = await callRpc<Outcome>(node, 'broadcast_tx_sync', { tx: asBuffer(raw).toString('base64') });
  return wait && checked.code === 0 ? whenCommitted(node, hash) : { ...checked, height: '0' };
}

/** The state may change before the tx runs, so this adds half. */
async function estimate(node: string, txBytes: Uint8Array): Promise<bigint> {
  const data = toHex(encode(SimulateRequestSchema, { txBytes }));
  const params = { path: '/cosmos.tx.v1beta1.Service/Simulate', data };
  const { response } = await callRpc<{ response: Outcome & { value: string } }>(node, 'abci_query', params);
  const { code, codespace, log, value } = response;
  if (code !== 0)
    throw new Error(`the tx would fail, so it was not sent: ${log} (${codespace} code ${code})`);
  return (3n * (decode(SimulateResponseSchema, Buffer.from(value, 'base64')).gasInfo?.gasUsed ?? 0n)) / 2n;
}

/** Signs a tx of one message with the sender's next free sequence, sends it and reports the outcome. */
export async function submit(
  messageFrom: (sender: Hex, chainId: string) => EncodedMessage,
  options: SubmitOptions,
): Promise<void> {
  // An operator's key is an account's under another prefix, and its account earns the fees.
  const privateKey = await unlockKey(options.from, ['account', 'validator'], options);
  const { curve } = readKeyLabel(findKey(options.home, options.from));
  const { publicKeyOf, sign } = ecdsaOf(curve);
  const publicKey = publicKeyOf(privateKey);
  const sender = addressOf('account', publicKey, curve);
  const [status, account] = await Promise.all([
    callRpc<StatusReply>(options.node, 'status'),
    callRpc<AccountReply>(options.node, 'account', { address: encodeAddress('account', sender) }),
  ]);
  const request: TxRequest = {
    ...options,
    publicKey,
    curve,
    sign: (message) => sign(privateKey, message),
    chainId: status.node_info.network,
    nonce: BigInt(account.projected_sequence),
    messages: [messageFrom(sender, status.node_info.network)],
  };
  if (options.estimatesGas) request.gas ??= await estimate(options.node, signTx(request));
  const raw = signTx(request);
  const hash = sha256Hex(raw).toUpperCase();
  const { code, codespace, log, height } = await broadcast(options, raw, hash).catch((error: unknown) => {
    throw new Error(
      `tx ${hash} may still be executed, so look it up with "leveret query tx ${hash} --node ${shellWord(options.node)}" before sending again (${messageOf(error)})`,
    );
  });
  const success = `tx ${hash} ${options.wait ? `is in layer ${height}` : 'is admitted'}`;
  report(options, { hash, height, code, codespace, log }, code === 0 ? [success] : []);
  if (code === 0) return;
  const failure =
    height === '0' ? 'the node refused the tx' : `tx ${hash} paid its fee in layer ${height} but failed`;
  const { health } = status;
  const why =
    height === '0' && health && health.status !== 'synced'
      ? `; it is ${health.status} (${health.reason})`
      : '';
  throw new Error(`${failure}: ${log} (${codespace} code ${code})${why}`);
}
