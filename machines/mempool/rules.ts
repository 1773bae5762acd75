// Each guard, action and delay has a sentence here, under its rule's number in docs/mempool.md.

export const LIFECYCLE_RULES = {
  M1: { isReady: 'It is in the unbroken run of nonces that its account can pay for.' },
  M4: { forget: "It leaves the pool's indexes and, at the next write, the store." },
  M5: { isNonceUsed: 'Another tx has used its nonce.' },
  M6: { hasTimedOut: 'The chain has reached its timeout height.' },
  M8: { isOutsideWindow: "Its account is gone, or its nonce is beyond the account's window." },
  M9: { recordDrop: 'The reason is remembered. A tx is removed when old, withdrawn, replaced or evicted.' },
  M27: { isBarred: 'The protocol of the next layer finds it too heavy, or its fee too low.' },
};

export const MEMPOOL_RULES = {
  M7: { expire: 'The txs that are older than ttl are dropped.' },
  M9: { remove: 'The txs that the operator names are dropped.' },
  M10: { refuse: 'Each tx of the batch is refused as NotReady.' },
  M11: { hasRoom: 'With this batch, at most 4,096 txs await verification.' },
  M12: {
    screen: "Each tx takes every check but the signature's.",
    verify: 'The signatures of those that passed are checked off the main thread.',
    isVerifying: 'A batch still awaits verification.',
    admit: 'Each tx that passes the checks again is pooled, and may replace or evict others (M14, M15).',
  },
  M13: {
    hasOffence: "A peer's batch has a tx that every honest node refuses.",
    reject: 'None of the batch is admitted, and it counts against the peer.',
  },
  M16: {
    isAllWanted: 'Every tx is ready, and is new or was last relayed relay_interval ago.',
    markForwarded: 'The txs count as relayed.',
    accept: 'Gossip carries the batch on.',
    ignore: 'The batch stops here, at no cost to the peer.',
  },
  M17: {
    queueRelay: 'The relay hears of the ready txs that were never relayed.',
    isBatchFull: 'They number 200, or fill 256 KiB.',
    gather: 'They wait 10 ms for more.',
    publish: 'They go out as TxGossip.',
  },
  M18: { queueRetries: "The txs that reached nobody, and RPC's that are due again, join the next batch." },
  M19: {
    isLocal: 'The batch came by RPC.',
    acknowledge: 'Its callers are answered once its txs are on disk.',
  },
  M20: { save: 'What has changed is written, without a sync.' },
  M21: { restore: "The stored txs are judged against the chain's head." },
  M22: {
    isNewLayer: 'The chain did not yet show the layer when the pool was loaded.',
    applyLayer: 'The txs of each sender that the layer touched are committed or rechecked (M4 to M8).',
  },
  M23: { halt: 'The node halts with the cause.' },
};
