// The routes of the node, its blocks and its validators. Each rewrites the answer of a JSON-RPC method.
import { fromHex } from '../../../src/bytes.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { LIMITS } from '../limits.ts';
import type { Job } from '../scheduler.ts';
import { base64 } from '../views.ts';
import { type Call, type RestRequest, type Route, wholeNumber } from './route.ts';

const BASE = 'GET /cosmos/base/tendermint/v1beta1';
/** Clients choose their routes and parameters by it. */
const SDK_VERSION = 'v0.50.0';
const VOTE_FLAGS = ['UNKNOWN', 'ABSENT', 'COMMIT'];

interface Status {
  node_info: { id: string; version: string };
  sync_info: { catching_up: boolean };
}

interface Block {
  block: { header: { proposer_address: string } };
}

interface Validators {
  block_height: string;
  validators: { address: string; pub_key: { value: string } }[];
  total: string;
}

const consensusAddress = (hex: string): string => encodeAddress('consensus', hex.toLowerCase());

/** CometBFT's JSON of a block, as protobuf's own: bytes are in base64, and enums have names. */
function asProtobuf(value: unknown, key = ''): unknown {
  if (typeof value === 'function')
    return function* (): Job<unknown> {
      return asProtobuf(yield* value() as Job<unknown>, key);
    };
  if (typeof value === 'string') return /(hash|address)$/.test(key) ? base64(fromHex(value)) : value;
  if (key === 'block_id_flag') return `BLOCK_ID_FLAG_${VOTE_FLAGS[value as number]}`;
  if (Array.isArray(value)) return value.map((item) => asProtobuf(item));
  if (typeof value !== 'object' || value === null || Symbol.iterator in value) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [
      name === 'parts' ? 'part_set_header' : name,
      asProtobuf(member, name),
    ]),
  );
}

const heightIn = ({ params }: RestRequest): number | undefined =>
  params.get('height') === 'latest' ? undefined : wholeNumber('height', params.get('height'));

async function block(call: Call, request: RestRequest): Promise<object> {
  // A block's txs are read as they are written, so each of its two forms needs its own.
  const params = { height: heightIn(request) };
  const [first, second] = await Promise.all([
    call<Block>('block', params, request),
    call<Block>('block', params, request),
  ]);
  const { header, ...rest } = asProtobuf(second.block) as Block['block'];
  const proposer_address = consensusAddress(second.block.header.proposer_address);
  return {
    ...(asProtobuf(first) as object),
    sdk_block: { header: { ...header, proposer_address }, ...rest },
  };
}

async function validatorSet(call: Call, request: RestRequest): Promise<object> {
  const [offset = 0, limit] = ['offset', 'limit'].map((name) =>
    wholeNumber(`pagination.${name}`, request.params.get(`pagination.${name}`)),
  );
  // One page holds the largest set.
  const params = { height: heightIn(request), per_page: LIMITS.pageSize };
  const { block_height, validators, total } = await call<Validators>('validators', params, request);
  return {
    block_height,
    validators: validators.slice(offset, offset + (limit || validators.length)).map((validator) => ({
      ...validator,
      address: consensusAddress(validator.address),
      pub_key: { '@type': '/cosmos.crypto.ed25519.PubKey', key: validator.pub_key.value },
    })),
    pagination: { next_key: null, total },
  };
}

async function nodeInfo(call: Call, request: RestRequest): Promise<object> {
  const { id, ...info } = (await call<Status>('status', {}, request)).node_info;
  return {
    default_node_info: { default_node_id: id, ...info },
    application_version: {
      name: 'leveret',
      app_name: 'leveret',
      version: info.version,
      git_commit: '',
      build_tags: '',
      go_version: '',
      build_deps: [],
      cosmos_sdk_version: SDK_VERSION,
    },
  };
}

export const blockRoutes = (call: Call): Route[] => [
  { name: `${BASE}/node_info`, answer: (request) => nodeInfo(call, request) },
  {
    name: `${BASE}/syncing`,
    answer: async (request) => ({
      syncing: (await call<Status>('status', {}, request)).sync_info.catching_up,
    }),
  },
  { name: `${BASE}/blocks/{height}`, answer: (request) => block(call, request) },
  { name: `${BASE}/validatorsets/{height}`, answer: (request) => validatorSet(call, request) },
];
