// The parts of RPC results that the commands read.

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
}

export interface UpgradeStanding {
  name: string;
  known: boolean;
  status: 'open' | 'scheduled' | 'active';
  first_layer: string | null;
  needs: string | null;
  signallers: string[];
  weight: string;
  total_weight: string;
}

export interface UpgradeSummary {
  /** That of the open layer. */
  protocol: number;
  upgrades: UpgradeStanding[];
}

export interface UpgradeReply extends UpgradeSummary {
  mode: 'supermajority' | 'majority';
  next_count_layer: string;
  /** Those who may signal. */
  operators: string[];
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
  validators: (SeatReply & { heard: boolean })[];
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
