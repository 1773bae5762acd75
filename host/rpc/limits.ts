/** docs/rpc.md says what happens beyond each. */
export const LIMITS = {
  requestBytes: 1 << 20,
  requestTimeoutMs: 30_000,
  /** How long an HTTP connection may neither send nor read while a request is open. */
  silenceMs: 60_000,
  batchCalls: 100,
  batchReplyBytes: 64 << 20,
  replyBytes: 128 << 20,
  /** The requests, search matches, replies and notifications of all connections. */
  heldBytes: 256 << 20,
  /** How long one client has the main thread before the rest of the node does. */
  turnMs: 2,
  /** How far the clients' time on the main thread may run ahead of everything else's. */
  leadMs: 50,
  /** Above `commitWaiters`, so that waiting calls cannot shut out the rest. */
  connections: 2000,
  defaultPageSize: 30,
  pageSize: 100,
  blockMetas: 20,
  genesisChunkBytes: 1 << 20,
  /** The rows of the state that one query may read under `prove`. */
  provedRows: 100,
  queryCharacters: 512,
  searchMatches: 250_000,
  searchTimeoutMs: 10_000,
  sockets: 100,
  subscriptionsPerSocket: 5,
  socketBacklogBytes: 16 << 20,
  noticeDelayMs: 30_000,
  /** CometBFT's, which is under half of the minute after which proxies cut a quiet connection. */
  pingIntervalMs: 27_000,
  closeTimeoutMs: 1000,
  /** The frames of a socket, or the pipelined requests of an HTTP connection. */
  unansweredFrames: 256,
  commitWaiters: 1000,
  commitTimeoutMs: 30_000,
} as const;
