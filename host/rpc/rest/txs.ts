// The routes that send and find txs. Each rewrites the answer of a JSON-RPC method.
import { jsonOf, type Schemas } from '../../../src/app/json.ts';
import { fromHex } from '../../../src/bytes.ts';
import { decode } from '../../../src/proto/codec.ts';
import {
  AnySchema,
  AuthInfoSchema,
  FeeSchema,
  TxBodySchema,
  TxRawSchema,
} from '../../../src/proto/gen/cosmos_pb.ts';
import { SIGN_MODE_AMINO } from '../../../src/tx/tx.ts';
import { RpcError } from '../errors.ts';
import { lazyMap } from '../json.ts';
import { LIMITS } from '../limits.ts';
import type { Backend } from '../method.ts';
import { base64, stored, timeView } from '../views.ts';
import { type Call, RestError, type RestRequest, type Route, wholeNumber } from './route.ts';
import { schemasOf } from './state.ts';

const TXS = '/cosmos/tx/v1beta1/txs';
/** By name and by number. Both wait for the mempool's check. */
const MODES: unknown[] = ['BROADCAST_MODE_SYNC', 2, 'BROADCAST_MODE_ASYNC', 3];
const ORDERS = new Map(
  Object.entries({ UNSPECIFIED: 'asc', ASC: 'asc', DESC: 'desc' }).flatMap(([name, order], number) => [
    [`ORDER_BY_${name}`, order],
    [String(number), order],
  ]),
);

interface Outcome {
  code: number;
  codespace: string;
  log: string;
  data: string | null;
  gas_wanted?: string;
  gas_used?: string;
  events?: object[];
}

interface FoundTx {
  hash: string;
  height: string;
  tx: string;
  tx_result: Outcome;
}

/** The SDK's `Tx`, with the fields that this chain leaves empty. */
function txJson(schemas: Schemas, { tx }: FoundTx): object {
  const { bodyBytes, authInfoBytes, signatures } = decode(TxRawSchema, Buffer.from(tx, 'base64'));
  const { signerInfos, fee } = decode(AuthInfoSchema, authInfoBytes);
  const body = jsonOf(TxBodySchema, decode(TxBodySchema, bodyBytes), schemas) as object;
  return {
    body: { ...body, extension_options: [], non_critical_extension_options: [] },
    auth_info: {
      signer_infos: signerInfos.map(({ publicKey, modeInfo, sequence }) => ({
        public_key: jsonOf(AnySchema, stored(publicKey)),
        mode_info: {
          single: {
            mode:
              modeInfo?.single?.mode === SIGN_MODE_AMINO ? 'SIGN_MODE_LEGACY_AMINO_JSON' : 'SIGN_MODE_DIRECT',
          },
        },
        sequence: String(sequence),
      })),
      fee: { ...(jsonOf(FeeSchema, stored(fee)) as object), payer: '', granter: '' },
      tip: null,
    },
    signatures: signatures.map(base64),
  };
}

/** The SDK's `TxResponse`, of a tx that is in no block. */
const responseOf = (hash: string, outcome: Outcome): object => ({
  height: '0',
  txhash: hash,
  codespace: outcome.codespace,
  code: outcome.code,
  data: Buffer.from(outcome.data ?? '', 'base64')
    .toString('hex')
    .toUpperCase(),
  raw_log: outcome.log,
  logs: [],
  info: '',
  gas_wanted: outcome.gas_wanted ?? '0',
  gas_used: outcome.gas_used ?? '0',
  tx: null,
  timestamp: '',
  events: outcome.events ?? [],
});

const executedResponse = (backend: Backend, found: FoundTx): object => ({
  ...responseOf(found.hash, found.tx_result),
  height: found.height,
  tx: { '@type': '/cosmos.tx.v1beta1.Tx', ...txJson(schemasOf(backend), found) },
  timestamp: timeView(stored(backend.node.chain.block(Number(found.height))).timeMs),
});

async function broadcast(call: Call, request: RestRequest): Promise<object> {
  const { tx_bytes, txBytes: tx = tx_bytes, mode } = request.body as Record<string, unknown>;
  if (!MODES.includes(mode))
    throw new RestError('invalid', 'mode must be BROADCAST_MODE_SYNC or BROADCAST_MODE_ASYNC');
  if (!tx) throw new RestError('invalid', 'tx_bytes is missing');
  const checked = await call<Outcome & { hash: string }>('broadcast_tx_sync', { tx }, request);
  return { tx_response: responseOf(checked.hash, checked) };
}

async function find(backend: Backend, call: Call, request: RestRequest): Promise<object> {
  const hash = request.params.get('hash') ?? '';
  if (!/^[0-9a-f]{64}$/i.test(hash)) throw new RestError('invalid', 'hash must be 64 hex digits');
  const found = await call<FoundTx>('tx', { hash: fromHex(hash) }, request).catch((error: unknown) => {
    throw error instanceof RpcError ? new RestError('notFound', error.message) : error;
  });
  return { tx: txJson(schemasOf(backend), found), tx_response: executedResponse(backend, found) };
}

async function search(backend: Backend, call: Call, request: RestRequest): Promise<object> {
  const { params } = request;
  const order_by = ORDERS.get(params.get('order_by') || '0');
  if (!order_by) throw new RestError('invalid', 'order_by must be ORDER_BY_ASC or ORDER_BY_DESC');
  const [page, limit] = ['page', 'limit'].map((name) => wholeNumber(name, params.get(name)));
  // Clients of older chains give each condition as one of `events`.
  const query = params.get('query') || params.getAll('events').join(' AND ') || undefined;
  const asked = { query, order_by, page: page || 1, per_page: limit || LIMITS.pageSize };
  const { txs, total_count } = await call<{ txs: Iterable<FoundTx>; total_count: string }>(
    'tx_search',
    asked,
    request,
  );
  // The first list is written whole before the second, and each tx is read once.
  const found: FoundTx[] = [];
  return {
    txs: lazyMap(txs, (tx) => {
      found.push(tx);
      return txJson(schemasOf(backend), tx);
    }),
    tx_responses: lazyMap(found, (tx) => executedResponse(backend, tx)),
    pagination: null,
    total: total_count,
  };
}

export const txRoutes = (backend: Backend, call: Call): Route[] => [
  { name: `POST ${TXS}`, answer: (request) => broadcast(call, request) },
  { name: `GET ${TXS}`, answer: (request) => search(backend, call, request) },
  { name: `GET ${TXS}/{hash}`, answer: (request) => find(backend, call, request) },
];
