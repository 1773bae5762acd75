// What the queries and the streams share: finding what a param names, and showing it.
import { attempt, decodeAddress, encodeAddress, Failure, type Hex, Malformed } from '../../api.ts';
import type { Exchange } from '../actors/exchange.ts';
import type { Level } from '../rules/book.ts';
import { equity, type SubAccount } from '../rules/margin.ts';
import type { Market } from '../rules/market.ts';
import { getSubAccount } from '../rules/rows.ts';

export interface LevelReply {
  price: string;
  size: string;
}

export interface SubAccountReply {
  owner: string;
  market_id: number;
  quote: string;
  size: string;
  equity: string;
  revoked: boolean;
}

const notFound = (problem: string): Failure => new Failure('sdk', 22, problem);

export function marketOf({ committed }: Exchange, id: number): Market {
  const market = committed.findMarket(id);
  if (!market) throw notFound(`there is no market ${id}`);
  return market;
}

export function addressParam(kind: 'account' | 'subaccount', name: string, text: string): Hex {
  const address = attempt(() => decodeAddress(kind, text));
  if (address instanceof Malformed) throw new Malformed(`${name}: ${address.message}`);
  return address;
}

export function subAccountOf(exchange: Exchange, text: string): SubAccount {
  // The shared ledger would remember every SubAccount that a client asks for.
  const account = getSubAccount(exchange.state, addressParam('subaccount', 'address', text));
  if (!account) throw notFound(`there is no SubAccount ${text}: its owner must create it first`);
  return account;
}

export const levelReply = ({ price, size }: Level): LevelReply => ({
  price: String(price),
  size: String(size),
});

export const subAccountReply = (exchange: Exchange, account: SubAccount): SubAccountReply => ({
  owner: encodeAddress('account', account.owner),
  market_id: account.marketId,
  quote: String(account.quote),
  size: String(account.size),
  equity: String(equity(account, marketOf(exchange, account.marketId).price)),
  revoked: account.isRevoked,
});
