import { byId, DEFAULT_EXCHANGE, type ExchangeGenesis } from '../../modules/exchange/rules/market.ts';
import { compare, fromHex, type Hex, sha256Hex, utf8 } from '../bytes.ts';
import { encode } from '../proto/codec.ts';
import { GenesisSchema } from '../proto/gen/chain_pb.ts';
import { byKey, toWire, type Validator } from '../state/validators.ts';
import type { Params } from './params.ts';

export const PROTOCOL_VERSION = 1;

export interface Genesis {
  protocolVersion: number;
  chainId: string;
  /** When layer 1 begins. */
  timeMs: number;
  params: Params;
  validators: readonly Validator[];
  balances: readonly { address: Hex; amount: bigint }[];
  /** The account that may set markets and validators. Without one, they never change. */
  authority?: Hex | undefined;
  exchange?: ExchangeGenesis | undefined;
}

export const exchangeOf = (genesis: Genesis): ExchangeGenesis => genesis.exchange ?? DEFAULT_EXCHANGE;

/** Taken over canonical protobuf, so neither a file's layout nor the order of its lists matters. */
export function hashGenesis(genesis: Genesis): Hex {
  const bytes = encode(GenesisSchema, {
    protocolVersion: genesis.protocolVersion,
    chainId: genesis.chainId,
    timeMs: BigInt(genesis.timeMs),
    params: { ...genesis.params, blockGasLimit: BigInt(genesis.params.blockGasLimit) },
    validators: genesis.validators.toSorted(byKey).map(toWire),
    balances: genesis.balances
      .toSorted((a, b) => compare(a.address, b.address))
      .map(({ address, amount }) => ({ address: fromHex(address), amount })),
    authority: fromHex(genesis.authority ?? ''),
    exchange: { ...exchangeOf(genesis), markets: exchangeOf(genesis).markets.toSorted(byId) },
  });
  return sha256Hex(utf8('leveret/genesis'), bytes);
}
