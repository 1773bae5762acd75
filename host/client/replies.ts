// The parts of RPC results that the commands read.
import type { UpgradeSummary } from '../rpc/methods/upgrade.ts';

export interface StatusReply {
  node_info: { network: string; moniker: string; listen_addr: string };
  sync_info: {
    latest_block_hash: string;
    latest_block_height: string;
    latest_block_time: string;
    catching_up: boolean;
  };
  validator_info: { address: string; voting_power: string };
  /** An older node leaves out what is optional, here and below. */
  health?: { status: string; reason: string };
  upgrade?: UpgradeSummary;
  trust?: string | null;
}

export interface SeatReply {
  name: string;
  address: string;
  weight: string;
}

export interface ConsensusReply {
  layer: string;
  iteration: number;
  state: string;
  validators: (SeatReply & { heard: boolean; heard_lately?: boolean })[];
  mode?: 'supermajority' | 'majority';
  pending?: (SeatReply & { first_layer: string })[];
  next_change_layer?: string;
}

export interface AccountReply {
  balance: string;
  projected_sequence: string;
}

export interface BeaconReply {
  epoch: string;
  value: string;
  source: string;
}

export interface Outcome {
  code: number;
  codespace: string;
  log: string;
}

export interface BlockMeta {
  block_id: { hash: string };
  header: { height: string; time: string; proposer_address: string };
  num_txs: string;
}
