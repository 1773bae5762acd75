// What the dashboard reads from a running node.
import type { NodeHandle } from '../../../actors/node/handle.ts';
import type { Level } from '../../../modules/exchange/rules/book.ts';
import {
  formatDecimal,
  MONEY_DECIMALS,
  priceScale,
  sizeScale,
} from '../../../modules/exchange/rules/decimal.ts';
import { tickOf } from '../../../modules/exchange/rules/funding.ts';
import type { Market } from '../../../modules/exchange/rules/market.ts';
import { getSummary } from '../../../modules/exchange/rules/rows.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { exchangeOf } from '../../../src/chain/genesis.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { isQuorum } from '../../../src/hare/committee.ts';
import { decode } from '../../../src/proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { decodeTx } from '../../../src/tx/decode.ts';
import { DENOM, type Msg } from '../../../src/tx/tx.ts';
import type { Block, MarketView, Status, Transfer } from './facts.ts';
import { TXS_PER_PAGE } from './found.ts';

const MAX_BEACONS = 6;
const MAX_BOOK_LEVELS = 8;
const MAX_SAMPLES = 120;

export const nameOfKey = (chain: Chain, layer: number, key: Hex): string =>
  chain.committee(layer)?.validators.find((validator) => validator.key === key)?.name ?? key.slice(0, 8);

const describe = (msg: Msg): string =>
  msg.type === 'send' ? `${msg.amount} ${DENOM} to ${encodeAddress('account', msg.to)}` : msg.type;

export function transferOf(chain: Chain, id: Hex, raw: Uint8Array): Transfer {
  const { sender, messages } = decodeTx(raw, id);
  const result = chain.tx(id)?.result;
  return {
    id,
    sender: encodeAddress('account', sender),
    what: messages.map(describe).join('; '),
    memo: decode(TxBodySchema, decode(TxRawSchema, raw).bodyBytes).memo,
    failure: result?.code ? result.log : '',
  };
}

const firstTxs = (chain: Chain, { txIds }: BlockRecord): Transfer[] =>
  txIds.slice(0, TXS_PER_PAGE).flatMap((id) => {
    const raw = chain.body(id);
    return raw ? transferOf(chain, id, raw) : [];
  });

export function readBlock(chain: Chain, block: BlockRecord, txs = firstTxs(chain, block)): Block {
  const { layer, hash, proposers, txIds } = block;
  return {
    layer,
    hash,
    proposers: proposers.map((key) => nameOfKey(chain, layer, key)),
    txCount: txIds.length,
    txs,
  };
}

function readCommittee(chain: Chain): Status['committee'] {
  const committee = chain.committee(chain.head.layer + 1);
  const total = committee?.totalWeight ?? 0n;
  const quorum = [total / 2n + 1n, (2n * total) / 3n + 1n].find(
    (weight) => committee && isQuorum(committee, weight),
  );
  const members = (committee?.validators ?? []).map(({ name, weight }) => ({ name, weight: String(weight) }));
  return { members, total: String(total), quorum: String(quorum ?? 0n) };
}

const readBeacons = (chain: Chain): Status['beacons'] =>
  Array.from({ length: Math.min(MAX_BEACONS, chain.epoch + 1) }, (_, i) => chain.epoch - i).flatMap(
    (epoch) => {
      const record = chain.beacon(epoch);
      return record ? [{ epoch, ...record }] : [];
    },
  );

function readMarket({ chain, exchange }: NodeHandle, market: Market): MarketView {
  const { params } = market;
  const money = (price: bigint): string => formatDecimal(price, priceScale(params));
  const levels = (side: readonly Level[]): MarketView['bids'] =>
    side
      .slice(0, MAX_BOOK_LEVELS)
      .map(({ price, size }) => [money(price), formatDecimal(size, sizeScale(params))]);
  const [index, { bids, asks }] = [exchange.indexPrice(params.id), exchange.book(params.id)];
  return {
    id: params.id,
    ticker: params.ticker,
    price: money(market.price),
    indexPrice: index === undefined ? undefined : money(index),
    insurance: formatDecimal(market.insurance, MONEY_DECIMALS),
    // The index counts millionths.
    funding: formatDecimal(market.fundingIndex, priceScale(params) + 6),
    samples: market.samples.slice(-MAX_SAMPLES),
    ratePpm: Number(tickOf(market, exchangeOf(chain.genesis)).ratePpm),
    bids: levels(bids),
    asks: levels(asks),
  };
}

/** Only once the node has loaded. */
export function readStatus(node: NodeHandle): Omit<Status, 'health' | 'peers'> {
  const { chain, mempool } = node;
  const isStuck = ['stalled', 'peerless'].includes(node.health().status);
  return {
    layer: chain.head.layer + 1,
    awaited: isStuck
      ? node.consensusState().validators.flatMap(({ name, heard }) => (heard ? [] : name))
      : null,
    committee: readCommittee(chain),
    mempool: mempool.stats(),
    beacons: readBeacons(chain),
    markets: getSummary(chain.state).markets.map((market) => readMarket(node, market)),
  };
}
