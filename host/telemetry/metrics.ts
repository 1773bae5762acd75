// The node's own metrics, without the `leveret_` prefix. docs/monitoring.md has the values of the labels.

import type { Application } from '../../src/app/application.ts';
import { counter, gauge, type Metric } from '../../src/ports.ts';

export const METRICS: Readonly<Record<string, Metric>> = {
  health: gauge('1 for the status that /healthz gives', 'status'),
  actors: gauge('Running actors'),
  state_seconds_total: counter('Time that the actors of a machine spent in a state', 'machine', 'state'),
  clock_skew_seconds: gauge("How far this node's clock is ahead of its peers' median"),

  chain_height: gauge('The last committed layer'),
  chain_block_age_seconds: gauge("The local time less the last block's time"),
  chain_txs_total: counter('Txs in committed blocks'),
  chain_tx_bytes_total: counter('Bytes of the txs in committed blocks'),
  sync_target_height: gauge("The greatest height that a peer claims, and at least this node's"),
  store_damage_total: counter('Reads that met damaged data'),
  chain_lowest_height: gauge('The first layer that is kept whole'),
  prune_backlog_layers: gauge('Layers that are too old to keep, and not deleted yet'),
  chain_protocol: gauge('The protocol of the open layer'),
  upgrade_signalled_ratio: gauge(
    'The share of the weight that has signalled, or 1 once scheduled',
    'upgrade',
  ),
  upgrade_first_layer: gauge('The first layer of a scheduled upgrade', 'upgrade'),
  upgrade_unknown: gauge('1 while an upgrade is scheduled that this build does not know'),

  hare_layers_total: counter('Decided layers'),
  hare_iterations_total: counter('Iterations that the decided layers took'),
  hare_validators: gauge('Validators of the open layer'),
  hare_own_weight_ratio: gauge("This node's share of the weight"),
  hare_silent: gauge('1 while this node is a validator that may not sign'),
  hare_missing_weight_ratio: gauge('The share of the weight that was not heard'),
  hare_missed_layers_total: counter('Layers decided without a word from a validator', 'validator'),
  evidence_total: counter('Validators caught signing twice'),
  proposals_total: counter('Judged proposals', 'verdict'),

  executor_blocks_total: counter('Decided blocks, by whether they were run ahead', 'outcome'),
  executor_aborts_total: counter('Runs that were told to stop'),
  executor_respawns_total: counter('Workers replaced after a failure or an unheeded abort'),

  mempool_txs: gauge('Pooled txs'),
  mempool_bytes: gauge('Bytes of the pooled txs'),
  mempool_events_total: counter('Steps in the lives of txs', 'event', 'reason'),
  raw_txs: counter('Txs of blocks that the mempool did not hold', 'outcome'),

  beacon_epoch: gauge('The epoch of the open layer'),
  beacon_source: gauge("1 for the source of this epoch's beacon", 'source'),
  beacon_epochs_total: counter("Epochs begun, by their beacon's source", 'source'),
  beacon_refusals_total: counter('Refused beacon messages', 'error'),

  p2p_peers: gauge('Connected peers'),
  p2p_peers_penalised: gauge('Connected peers with a negative gossip score'),
  p2p_lowest_peer_score: gauge('The lowest gossip score of a connected peer, or 0'),
  p2p_peers_dropped_total: counter('Peers dropped for lying'),
  p2p_gossip_messages_total: counter('Gossip messages received', 'topic', 'verdict'),
  p2p_gossip_reasons_total: counter(
    'Gossip messages received, by the reason for their verdict',
    'topic',
    'verdict',
    'reason',
  ),
  p2p_requests_total: counter('Requests sent to peers', 'protocol', 'outcome'),

  rpc_calls_total: counter('Calls of RPC methods', 'method', 'outcome'),
};

export const metricsOf = ({ declared }: Application): Readonly<Record<string, Metric>> =>
  Object.assign({}, ...declared.map(({ metrics }) => metrics), METRICS);
