// The Cosmos SDK queries that CosmJS makes through abci_query.

import type { DescMessage, MessageShape } from '@bufbuild/protobuf';
import { Failure, sdkFailure } from '../../../src/app/failure.ts';
import { ModuleError } from '../../../src/app/guard.ts';
import { EMPTY, type Hex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { decodeAddress } from '../../../src/crypto/address.ts';
import { verifier } from '../../../src/crypto/ports.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { estimateGas } from '../../../src/execution/estimate.ts';
import { sizeProblem } from '../../../src/mempool/validity.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import {
  BaseAccountSchema,
  QueryAccountRequestSchema,
  QueryAccountResponseSchema,
  QueryAllBalancesResponseSchema,
  QueryBalanceRequestSchema,
  QueryBalanceResponseSchema,
  SimulateRequestSchema,
  SimulateResponseSchema,
} from '../../../src/proto/gen/cosmos_pb.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { base64 } from '../views.ts';
import { runQuery } from './modules.ts';

const CODES = {
  unknownPath: 6,
  badAddress: 7,
  badData: 18,
  tooLarge: 21,
  notFound: 22,
  badHeight: 26,
  noProofs: 37,
} as const;

class QueryFailure extends Failure {
  constructor(kind: keyof typeof CODES, log: string) {
    super('sdk', CODES[kind], log);
  }
}

/** Throws Failure. */
type Query = (chain: Chain, data: Uint8Array) => Uint8Array;

/** Only the client's own bytes are read through this: a fault in the node's data is not the client's to hear. */
function fromClient<T>(read: () => T): T {
  const value = attempt(read);
  if (value instanceof Malformed) throw new QueryFailure('badData', value.message);
  return value;
}

const decodeRequest = <S extends DescMessage>(schema: S, data: Uint8Array): MessageShape<S> =>
  fromClient(() => decode(schema, data));

function accountAddress(text: string): Hex {
  const address = attempt(() => decodeAddress('account', text));
  if (address instanceof Malformed) throw new QueryFailure('badAddress', `address: ${address.message}`);
  return address;
}

const account: Query = (chain, data) => {
  const { address } = decodeRequest(QueryAccountRequestSchema, data);
  const found = chain.account(accountAddress(address));
  // CosmJS knows a missing account by these words, and throws on a secp256r1 `pub_key`, so there is none.
  if (!found)
    throw new QueryFailure('notFound', `rpc error: code = NotFound desc = account ${address} not found`);
  const value = encode(BaseAccountSchema, { address, sequence: found.nonce });
  return encode(QueryAccountResponseSchema, {
    account: { typeUrl: '/cosmos.auth.v1beta1.BaseAccount', value },
  });
};

const balanceOf = (chain: Chain, address: string): bigint =>
  chain.account(accountAddress(address))?.balance ?? 0n;

const balance: Query = (chain, data) => {
  const { address, denom } = decodeRequest(QueryBalanceRequestSchema, data);
  const held = balanceOf(chain, address);
  return encode(QueryBalanceResponseSchema, {
    balance: { denom, amount: String(denom === DENOM ? held : 0n) },
  });
};

const allBalances: Query = (chain, data) => {
  const held = balanceOf(chain, decodeRequest(QueryAccountRequestSchema, data).address);
  const balances = held > 0n ? [{ denom: DENOM, amount: String(held) }] : [];
  return encode(QueryAllBalancesResponseSchema, { balances, pagination: { total: BigInt(balances.length) } });
};

const simulate: Query = (chain, data) => {
  const { txBytes, tx: olderForm } = decodeRequest(SimulateRequestSchema, data);
  const tx = txBytes.length > 0 ? txBytes : olderForm;
  const tooLarge = sizeProblem(tx.length, chain.params);
  if (tooLarge) throw new QueryFailure('tooLarge', tooLarge);
  const gasUsed = BigInt(fromClient(() => estimateGas(chain, verifier, tx)));
  return encode(SimulateResponseSchema, { gasInfo: { gasUsed } });
};

const QUERIES = new Map<string, Query>([
  ['/cosmos.auth.v1beta1.Query/Account', account],
  ['/cosmos.bank.v1beta1.Query/Balance', balance],
  ['/cosmos.bank.v1beta1.Query/AllBalances', allBalances],
  ['/cosmos.tx.v1beta1.Service/Simulate', simulate],
]);

interface Request {
  path: string;
  data?: Uint8Array;
  height?: number;
  prove?: boolean;
}

const pascalCase = (name: string): string =>
  name.replace(/(?:^|_)(.)/g, (_, letter: string) => letter.toUpperCase());

/** A module's query is in the service `Query` of its request's package. */
const queriesOf = ({ genesis }: Chain): Map<string, Query> =>
  new Map([
    ...genesis.app.modules.flatMap((module) =>
      (module.queries ?? []).map((query): [string, Query] => [
        `/${query.request.typeName.replace(/\w+$/, 'Query')}/${pascalCase(query.name)}`,
        (chain, data) =>
          encode(
            query.response,
            fromClient(() => runQuery(chain, module, query, decode(query.request, data))),
          ),
      ]),
    ),
    ...QUERIES,
  ]);

function run(chain: Chain, { path, data = EMPTY, height, prove }: Request): Uint8Array {
  const queries = queriesOf(chain);
  const query = queries.get(path);
  if (!query)
    throw new QueryFailure('unknownPath', `unknown query path: use ${[...queries.keys()].join(', ')}`);
  if (height && height !== chain.head.layer)
    throw new QueryFailure('badHeight', `only the state of the latest height, ${chain.head.layer}, is kept`);
  if (prove) throw new QueryFailure('noProofs', 'proofs of state are not supported: ask without prove');
  return query(chain, data);
}

function respond(chain: Chain, request: Request): object {
  const common = { info: '', index: '0', key: null, proofOps: null, height: String(chain.head.layer) };
  try {
    return { code: 0, codespace: '', log: '', value: base64(run(chain, request)), ...common };
  } catch (error) {
    const failure = error instanceof ModuleError ? sdkFailure('Panic', error.message) : error;
    if (!(failure instanceof Failure)) throw error;
    return { code: failure.code, codespace: failure.codespace, log: failure.message, value: null, ...common };
  }
}

export const abciMethods = ({ node }: Backend): Methods => ({
  abci_query: method(
    {
      path: PARAMS.text,
      data: PARAMS.hex.optional(),
      height: PARAMS.integer.optional(),
      prove: PARAMS.flag.optional(),
    },
    (request) => ({ response: respond(node.chain, request) }),
  ),
});
