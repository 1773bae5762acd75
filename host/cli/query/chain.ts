// The queries of accounts, txs, blocks and consensus. With --json, each prints what RPC gave.

import { asBuffer, fromHex, type Hex, sha256Hex, toHex } from '../../../src/bytes.ts';
import { encodeAddress, encodePublicKey } from '../../../src/crypto/address.ts';
import { formatTrust } from '../../../src/light/trust.ts';
import { MAX_VALIDATORS } from '../../../src/state/validators.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import type { AccountReply, BeaconReply, BlockMeta, ConsensusReply, Outcome } from '../../client/replies.ts';
import { callRpc } from '../../client/rpc.ts';
import type { UpgradeReply } from '../../rpc/methods/upgrade.ts';
import { accountIn } from '../key-names.ts';
import { aligned, type HomeOptions, type ReportOptions, report } from '../options.ts';
import type { TrustOptions } from '../trust-option.ts';
import { describeStanding } from '../upgrade-lines.ts';

interface Tx {
  hash: string;
  height: string;
  tx_result: Outcome & { events: { type: string; attributes: { key: string; value: string }[] }[] };
}

const ACCOUNT_CONDITION =
  /(\.(?:sender|recipient|receiver|spender|owner|fee_payer)\s*=\s*)'(?!sphxcopro1)([^']*)'/g;

const fromBase64 = (text: string): Uint8Array => Buffer.from(text, 'base64');
const hashOf = (tx: string): string => sha256Hex(fromBase64(tx)).toUpperCase();
const outcomeOf = ({ code, codespace, log }: Outcome): string =>
  code === 0 ? 'succeeded' : `failed: ${log} (${codespace} code ${code})`;

async function provedBalance(
  address: string,
  trust: string,
  options: ReportOptions & TrustOptions,
): Promise<void> {
  const { LightClient } = await import('../../client/light.ts');
  const client = new LightClient({ node: options.node, trust, trustPeriodMs: options.trustPeriod });
  const { value, height, timeMs } = await client.balance(address);
  const time = new Date(timeMs).toISOString();
  report(
    options,
    { address, denom: DENOM, amount: String(value), height: String(height), time, trust: client.trust },
    [`${value}${DENOM}`, `proved at height ${height}, by the block of ${time}`],
  );
}

export async function balance(account: Hex, options: ReportOptions & TrustOptions): Promise<void> {
  const address = encodeAddress('account', account);
  if (options.trust) return provedBalance(address, formatTrust(options.trust), options);
  const { balance } = await callRpc<AccountReply>(options.node, 'account', { address });
  report(options, { address, denom: DENOM, amount: balance }, [`${balance}${DENOM}`]);
}

export async function account(account: Hex, options: ReportOptions): Promise<void> {
  type Reply = AccountReply &
    Record<'sequence' | 'projected_balance', string> & { parked: Record<string, string>[] };
  const reply = await callRpc<Reply>(options.node, 'account', { address: encodeAddress('account', account) });
  const rows = [
    ['balance', `${reply.balance}${DENOM}`],
    ['sequence', reply.sequence],
    ['with ready txs', `${reply.projected_balance}${DENOM}, sequence ${reply.projected_sequence}`],
    ...reply.parked.map(({ hash, sequence, reason }) => [
      'parked',
      `${hash}, sequence ${sequence}: ${reason}`,
    ]),
  ];
  report(options, reply, aligned(rows));
}

export async function tx(id: Hex, options: ReportOptions): Promise<void> {
  const params = { hash: asBuffer(fromHex(id)).toString('base64') };
  const state = await callRpc<{ status: string; reason: string }>(options.node, 'tx_status', params);
  if (state.status !== 'committed')
    return report(
      options,
      state,
      aligned([['status', [state.status, state.reason].filter(Boolean).join(': ')]]),
    );
  const found = await callRpc<Tx>(options.node, 'tx', params);
  const events = found.tx_result.events.map(({ type, attributes }) => [
    type,
    attributes.map(({ key, value }) => `${key}=${value}`).join(' '),
  ]);
  const status = `committed in layer ${found.height}, and ${outcomeOf(found.tx_result)}`;
  report(options, { ...state, ...found }, aligned([['status', status], ...events]));
}

/** Events name an account only by its account address, so any other name of it would match nothing. */
async function withAccountAddresses(query: string, options: HomeOptions): Promise<string> {
  let result = query.replace(/["\u2018\u2019\u201c\u201d]/g, (quote) => (query.includes("'") ? quote : "'"));
  for (const [condition, start, name = ''] of result.matchAll(ACCOUNT_CONDITION)) {
    const address = encodeAddress('account', await accountIn(name, options));
    result = result.replace(condition, () => `${start}'${address}'`);
  }
  return result;
}

export async function txs(
  query: string,
  options: ReportOptions & HomeOptions & { page: number },
): Promise<void> {
  const params = { query: await withAccountAddresses(query, options), page: options.page, order_by: 'desc' };
  const reply = await callRpc<{ txs: Tx[]; total_count: string }>(options.node, 'tx_search', params);
  const rows = reply.txs.map(({ height, hash, tx_result }) => [height, hash, outcomeOf(tx_result)]);
  report(options, reply, [...aligned(rows), `${rows.length} of ${reply.total_count} txs`]);
}

export async function block(height: number | undefined, options: ReportOptions): Promise<void> {
  type Reply = Pick<BlockMeta, 'block_id'> & {
    block: Pick<BlockMeta, 'header'> & { data: { txs: string[] } };
  };
  const reply = await callRpc<Reply>(options.node, 'block', { height });
  const { header, data } = reply.block;
  const rows = [
    ['height', header.height],
    ['hash', reply.block_id.hash],
    ['time', header.time],
    ['txs', String(data.txs.length)],
    ...data.txs.map((raw) => ['', hashOf(raw)]),
  ];
  report(options, reply, aligned(rows));
}

export async function beacon(epoch: number | undefined, options: ReportOptions): Promise<void> {
  const reply = await callRpc<BeaconReply>(options.node, 'beacon', { epoch });
  report(
    options,
    reply,
    aligned([
      ['epoch', reply.epoch],
      ['value', reply.value],
      ['source', reply.source],
    ]),
  );
}

export async function validators(options: ReportOptions): Promise<void> {
  type Keys = { validators: { address: string; pub_key: { value: string } }[] };
  const state = await callRpc<ConsensusReply>(options.node, 'consensus_state');
  const set = await callRpc<Keys>(options.node, 'validators', {
    height: state.layer,
    per_page: MAX_VALIDATORS,
  });
  const keys = new Map(
    set.validators.map(({ address, pub_key }) => [address, toHex(fromBase64(pub_key.value))]),
  );
  const members = state.validators.map((member) => ({
    ...member,
    consensus_key: encodePublicKey('consensus', keys.get(member.address) ?? ''),
  }));
  const rows = members.map((m) => [m.name, m.weight, m.heard ? 'yes' : 'no', m.consensus_key]);
  report(options, { ...state, validators: members }, [
    `layer ${state.layer}, iteration ${state.iteration}, ${state.state}`,
    ...aligned([['name', 'weight', 'heard', 'consensus key'], ...rows]),
    ...(state.pending ?? []).map(
      ({ name, weight, first_layer }) =>
        `pending: ${name} ${weight === '0' ? 'is removed' : `has weight ${weight}`} from layer ${first_layer}`,
    ),
  ]);
}

export async function upgrade(options: ReportOptions): Promise<void> {
  const reply = await callRpc<UpgradeReply>(options.node, 'upgrade');
  const needed = reply.mode === 'majority' ? 'all' : 'over two thirds';
  report(options, reply, [
    `protocol ${reply.protocol}`,
    ...aligned(reply.upgrades.map((standing) => [standing.name, describeStanding(standing)])),
    ...(reply.upgrades.some(({ status }) => status === 'open')
      ? [`signals are next counted after layer ${reply.next_count_layer}, and need ${needed} of the weight`]
      : []),
  ]);
}

export async function evidence(options: ReportOptions): Promise<void> {
  const reply = await callRpc<{ evidence: Record<string, string>[] }>(options.node, 'evidence');
  const lines = reply.evidence.map(
    ({ validator, layer, kind }) => `${validator} signed twice in layer ${layer} (${kind})`,
  );
  report(options, reply, lines.length > 0 ? lines : ['no validator has been seen to sign twice']);
}

export async function mempool(options: ReportOptions): Promise<void> {
  type Reply = { total: string; total_bytes: string; txs: string[] };
  const reply = await callRpc<Reply>(options.node, 'unconfirmed_txs');
  report(options, reply, [...reply.txs.map(hashOf), `${reply.total} txs, ${reply.total_bytes} bytes`]);
}

export async function peers(options: ReportOptions): Promise<void> {
  type Reply = { peers: { node_info: { moniker: string; listen_addr: string }; is_outbound: boolean }[] };
  const reply = await callRpc<Reply>(options.node, 'net_info');
  // A peer's moniker is its id.
  const rows = reply.peers.map(({ node_info: peer, is_outbound }) => [
    peer.moniker,
    peer.listen_addr,
    is_outbound ? 'outbound' : 'inbound',
  ]);
  report(options, reply, rows.length > 0 ? aligned(rows) : ['no peers']);
}
