export {
  ExchangeClient,
  OrderRefused,
  type OrderRequest,
  type PlacedOrder,
} from '../../modules/exchange/client/client.ts';
export type { MarketInfo, OrderBook, SubAccountInfo } from '../../modules/exchange/client/queries.ts';
export { Secp256r1Wallet } from '../client/wallet.ts';
