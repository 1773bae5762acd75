// The entry point `leveret/machines`: every statechart under its id, with placeholders for its I/O.
export * from '../../machines/all.ts';
export { ordersMachine as orders } from '../../modules/exchange/machines/orders.ts';
export { priceSourceMachine as priceSource } from '../../modules/exchange/machines/price-source.ts';
export { pricesMachine as prices } from '../../modules/exchange/machines/prices.ts';
