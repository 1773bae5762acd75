export { ExchangeClient, OrderRefused, type OrderRequest, type PlacedOrder } from './exchange-client.ts';
export type { MarketInfo, OrderBook, SubAccountInfo } from './exchange-queries.ts';
export { Secp256r1Wallet } from './wallet.ts';
