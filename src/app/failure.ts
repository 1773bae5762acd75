/** The state refuses a message, a query or a proposal's section. A tx that fails so is still charged. */
export class Failure extends Error {
  readonly codespace: string;
  readonly code: number;

  /** Logs and metrics show `name`. */
  constructor(codespace: string, code: number, log: string, name = 'Failure') {
    super(log);
    this.name = name;
    this.codespace = codespace;
    this.code = code;
  }
}

/** The Cosmos SDK's codes, which its clients know. */
const SDK_CODES = {
  Unauthorized: 4,
  InsufficientFunds: 5,
  OutOfGas: 11,
  NotFound: 22,
  Panic: 111_222,
} as const;

export const sdkFailure = (kind: keyof typeof SDK_CODES, log: string): Failure =>
  new Failure(kind === 'Panic' ? 'undefined' : 'sdk', SDK_CODES[kind], log, kind);

/** A query throws this for what is not there. CosmJS knows it by these words, and REST answers it with 404. */
export const notFound = (what: string): Failure =>
  sdkFailure('NotFound', `rpc error: code = NotFound desc = ${what} not found: key not found`);
