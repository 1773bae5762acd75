import { counter, gauge } from '../api.ts';

export const METRICS = {
  orders: gauge('Orders held in memory'),
  order_requests_total: counter('Orders and cancels received', 'outcome'),
  prices_total: counter('Judged price updates', 'verdict'),
  price_fresh_sources: gauge('Price sources that answered in the last 30 s', 'market'),
  mev_usphx_total: counter("Value moved by proposers' matching", 'market', 'proposer', 'consensus_round'),
};
