const ERRORS = {
  parse: { code: -32700, message: 'Parse error' },
  request: { code: -32600, message: 'Invalid Request' },
  method: { code: -32601, message: 'Method not found' },
  params: { code: -32602, message: 'Invalid params' },
  /** CometBFT gives this code to all else, such as an unknown tx or height. */
  other: { code: -32603, message: 'Internal error' },
} as const;

export interface ErrorBody {
  code: number;
  message: string;
  data: string;
}

/** A JSON-RPC error. Its `message` is the wire form's `data`, the part that says what went wrong. */
export class RpcError extends Error {
  override name = 'RpcError';
  readonly body: ErrorBody;

  constructor(body: ErrorBody) {
    super(body.data || body.message);
    this.body = body;
  }
}

export const rpcError = (kind: keyof typeof ERRORS, data: string): RpcError =>
  new RpcError({ ...ERRORS[kind], data });

/** All that a client is told of a fault of the node's own, such as damaged data. */
export const NODE_FAULT = 'unexpected: the node failed to answer, and its log says why';
