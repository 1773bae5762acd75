// The parts of RPC results that the commands read.

export interface StatusReply {
  node_info: { network: string; moniker: string; listen_addr: string };
  sync_info: {
    latest_block_hash: string;
    latest_block_height: string;
    latest_block_time: string;
    catching_up: boolean;
  };
  validator_info: { voting_power: string };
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
