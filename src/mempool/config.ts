/** This is the node's own policy. None of it affects which blocks are valid. */
export interface MempoolConfig {
  /** These two count parked txs too. */
  maxTxs: number;
  maxBytes: number;
  maxParked: number;
  /** This is the width of a sender's nonce window. */
  maxPerSender: number;
  maxReadyPerSender: number;
  /** RPC adds nothing to a backlog of txs that have waited over this many layer durations. 0 turns that off. */
  maxWaitLayers: number;
  /** A replacement must pay this much more. */
  bumpPercent: number;
  ttlMs: number;
  relayIntervalMs: number;
  /** `fifo` ranks all rates equal in the pool, but never in a block. */
  order: 'fee' | 'fifo';
  /** It is a decimal, in usphx per unit of gas. */
  minGasPrice: string;
}

export const DEFAULT_MEMPOOL_CONFIG: MempoolConfig = {
  maxTxs: 100_000,
  maxBytes: 128 << 20,
  maxParked: 10_000,
  maxPerSender: 200,
  maxReadyPerSender: 100,
  maxWaitLayers: 3,
  bumpPercent: 10,
  ttlMs: 2 * 3_600_000,
  relayIntervalMs: 60_000,
  order: 'fee',
  minGasPrice: '0.001',
};
