export {
  ExchangeClient,
  OrderRefused,
  type PlacedOrder,
} from '../../modules/exchange/client/client.ts';
export type { Mirror } from '../../modules/exchange/client/mirror.ts';
export type { MarketInfo, OrderBook, SubAccountInfo } from '../../modules/exchange/client/queries.ts';
export type {
  FillInfo,
  FundingInfo,
  OrderInfo,
  PositionInfo,
  TradeInfo,
} from '../../modules/exchange/client/records.ts';
export type { OrderRequest } from '../../modules/exchange/client/request.ts';
export { Secp256r1Wallet } from '../client/wallet.ts';
