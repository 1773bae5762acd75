// The one table of queries on the state, which `abci_query` and REST both serve: the node's own and its modules'.
import {
  create,
  type DescMessage,
  type Message,
  type MessageInitShape,
  type MessageShape,
} from '@bufbuild/protobuf';
import { type Committed, read } from '../../src/app/context.ts';
import { Failure, notFound } from '../../src/app/failure.ts';
import { MAX_QUERY_GAS, Meter } from '../../src/app/gas.ts';
import type { Module, Query } from '../../src/app/module.ts';
import type { Chain } from '../../src/chain/chain.ts';
import { decodeAddress } from '../../src/crypto/address.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { estimateGas } from '../../src/execution/estimate.ts';
import { genesisSupply } from '../../src/execution/genesis.ts';
import { sizeProblem } from '../../src/mempool/validity.ts';
import { encode } from '../../src/proto/codec.ts';
import {
  BaseAccountSchema,
  QueryAccountRequestSchema,
  QueryAccountResponseSchema,
  QueryAllBalancesResponseSchema,
  QueryBalanceRequestSchema,
  QueryBalanceResponseSchema,
  QuerySupplyOfRequestSchema,
  QuerySupplyOfResponseSchema,
  QueryTotalSupplyRequestSchema,
  QueryTotalSupplyResponseSchema,
  SimulateRequestSchema,
  SimulateResponseSchema,
} from '../../src/proto/gen/cosmos_pb.ts';
import { type Account, getAccount } from '../../src/state/accounts.ts';
import type { Coin } from '../../src/tx/fields.ts';
import { DENOM } from '../../src/tx/tx.ts';
import { committedAt } from './heights.ts';

export const BASE_ACCOUNT = '/cosmos.auth.v1beta1.BaseAccount';

const CODES = {
  unknownPath: 6,
  badAddress: 7,
  badData: 18,
  tooLarge: 21,
  badHeight: 26,
} as const;

export class QueryFailure extends Failure {
  constructor(kind: keyof typeof CODES, log: string) {
    super('sdk', CODES[kind], log);
  }
}

export interface StateQuery {
  /** What `abci_query` calls it. */
  path: string;
  /** Its method and path in REST, with fields of the request in braces. */
  route: string;
  request: DescMessage;
  response: DescMessage;
  /** Throws Failure or ModuleError. */
  run(chain: Committed, request: Message): Message;
}

/** Only the client's own bytes are read through this: a fault in the node's data is not the client's to hear. */
export function fromClient<T>(work: () => T): T {
  const value = attempt(work);
  if (value instanceof Malformed) throw new QueryFailure('badData', value.message);
  return value;
}

/** The state that a query of this height reads, where 0 is the latest. Throws Failure. */
export function stateAt(chain: Chain, height = 0): Committed {
  const committed = committedAt(chain, height);
  if (typeof committed === 'string') throw new QueryFailure('badHeight', committed);
  return committed;
}

const own = <Request extends DescMessage, Response extends DescMessage>(
  path: string,
  route: string,
  request: Request,
  response: Response,
  run: (chain: Committed, request: MessageShape<Request>) => MessageInitShape<Response>,
): StateQuery => ({
  path,
  route,
  request,
  response,
  run: (chain, given) => create(response, run(chain, given as MessageShape<Request>)),
});

function accountOf({ state }: Committed, text: string): Account | undefined {
  const address = attempt(() => decodeAddress('account', text));
  if (address instanceof Malformed) throw new QueryFailure('badAddress', `address: ${address.message}`);
  return getAccount(state, address);
}

const coinOf = (denom: string, usphx = 0n): Coin => ({ denom, amount: String(denom === DENOM ? usphx : 0n) });

const account = own(
  '/cosmos.auth.v1beta1.Query/Account',
  'GET /cosmos/auth/v1beta1/accounts/{address}',
  QueryAccountRequestSchema,
  QueryAccountResponseSchema,
  (chain, { address }) => {
    const found = accountOf(chain, address);
    if (!found) throw notFound(`account ${address}`);
    // The state holds no keys, and CosmJS would throw on one of secp256r1.
    return {
      account: {
        typeUrl: BASE_ACCOUNT,
        value: encode(BaseAccountSchema, { address, sequence: found.nonce }),
      },
    };
  },
);

const balance = own(
  '/cosmos.bank.v1beta1.Query/Balance',
  'GET /cosmos/bank/v1beta1/balances/{address}/by_denom',
  QueryBalanceRequestSchema,
  QueryBalanceResponseSchema,
  (chain, { address, denom }) => ({ balance: coinOf(denom, accountOf(chain, address)?.balance) }),
);

/** No coins are locked in an account, so all can be spent. */
const allBalances = Object.entries({ AllBalances: 'balances', SpendableBalances: 'spendable_balances' }).map(
  ([name, segment]) =>
    own(
      `/cosmos.bank.v1beta1.Query/${name}`,
      `GET /cosmos/bank/v1beta1/${segment}/{address}`,
      QueryAccountRequestSchema,
      QueryAllBalancesResponseSchema,
      (chain, { address }) => {
        const held = accountOf(chain, address)?.balance;
        const balances = held ? [coinOf(DENOM, held)] : [];
        return { balances, pagination: { total: BigInt(balances.length) } };
      },
    ),
);

function supplyQueries({ genesis, genesisHash }: Chain): StateQuery[] {
  let known: bigint | undefined;
  const supplyOf = (denom: string): Coin => {
    known ??= genesisSupply(genesis, genesisHash);
    return coinOf(denom, known);
  };
  return [
    own(
      '/cosmos.bank.v1beta1.Query/SupplyOf',
      'GET /cosmos/bank/v1beta1/supply/by_denom',
      QuerySupplyOfRequestSchema,
      QuerySupplyOfResponseSchema,
      (_, { denom }) => ({ amount: supplyOf(denom) }),
    ),
    own(
      '/cosmos.bank.v1beta1.Query/TotalSupply',
      'GET /cosmos/bank/v1beta1/supply',
      QueryTotalSupplyRequestSchema,
      QueryTotalSupplyResponseSchema,
      () => ({ supply: [supplyOf(DENOM)], pagination: { total: 1n } }),
    ),
  ];
}

const simulate = own(
  '/cosmos.tx.v1beta1.Service/Simulate',
  'POST /cosmos/tx/v1beta1/simulate',
  SimulateRequestSchema,
  SimulateResponseSchema,
  (chain, { txBytes, tx: olderForm }) => {
    const tx = txBytes.length > 0 ? txBytes : olderForm;
    const tooLarge = sizeProblem(tx.length, chain.genesis.params);
    if (tooLarge) throw new QueryFailure('tooLarge', tooLarge);
    return { gasInfo: { gasUsed: BigInt(fromClient(() => estimateGas(chain, verifier, tx))) } };
  },
);

/** Throws what `inModule` throws. */
export const runQuery = (chain: Committed, module: Module, query: Query, request: Message): Message =>
  read(chain, module, (context) => query.run(context, request), new Meter(MAX_QUERY_GAS));

const queryOf = (module: Module, query: Query): StateQuery => ({
  ...query,
  route: `GET ${query.route}`,
  run: (chain, request) => fromClient(() => runQuery(chain, module, query, request)),
});

/** The first that fits a request answers it, so no module can take the place of one of the node's. */
export const queriesOf = (chain: Chain): StateQuery[] => [
  account,
  balance,
  ...allBalances,
  ...supplyQueries(chain),
  simulate,
  ...chain.genesis.app.modules.flatMap((module) =>
    (module.queries ?? []).map((query) => queryOf(module, query)),
  ),
];
