/** This node's own policy. None of it affects which blocks are valid. */
export interface MempoolConfig {
  /** These two count parked txs too. */
  maxTxs: number;
  maxBytes: number;
  maxParked: number;
  /** The width of a sender's nonce window. */
  maxPerSender: number;
  maxReadyPerSender: number;
  /** How much more a replacement must pay. */
  bumpPercent: number;
  ttlMs: number;
  relayIntervalMs: number;
  /** `fifo` ranks all rates equal in the pool, but never in a block. */
  order: 'fee' | 'fifo';
  /** A decimal, in usphx per unit of gas. */
  minGasPrice: string;
}

export const DEFAULT_MEMPOOL_CONFIG: MempoolConfig = {
  maxTxs: 100_000,
  maxBytes: 128 << 20,
  maxParked: 10_000,
  maxPerSender: 200,
  maxReadyPerSender: 100,
  bumpPercent: 10,
  ttlMs: 2 * 3_600_000,
  relayIntervalMs: 60_000,
  order: 'fee',
  minGasPrice: '0.001',
};
