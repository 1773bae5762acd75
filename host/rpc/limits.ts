/** docs/rpc.md says what happens beyond each. */
export const LIMITS = {
  requestBytes: 1 << 20,
  requestTimeoutMs: 30_000,
  batchCalls: 100,
  batchReplyBytes: 64 << 20,
  /** Above `commitWaiters`, so that waiting calls cannot shut out the rest. */
  connections: 2000,
  defaultPageSize: 30,
  pageSize: 100,
  blockMetas: 20,
  queryCharacters: 512,
  searchMatches: 250_000,
  searchTimeoutMs: 10_000,
  sockets: 100,
  subscriptionsPerSocket: 5,
  socketBacklogBytes: 16 << 20,
  unansweredFrames: 256,
  commitWaiters: 1000,
  commitTimeoutMs: 30_000,
} as const;
