// The protocols that this release runs. Code asks for a rule by its name, and never for a version.

/** Each rule is one way in which protocols differ. */
export interface ProtocolRules {
  /** A tx may hold only messages whose `minProtocol` is at most this. */
  version: number;
  /** A block takes each sender's run with the highest fees, and collects them before it runs any message. */
  feesComeFirst: boolean;
  /** A tx takes as much of a block as the work that it can cause, and not as the gas that it declares. */
  spaceIsWeight: boolean;
  /** A proposal may name no tx that pays less than this many usphx for a unit of weight. */
  leastPrice: { numerator: bigint; denominator: bigint };
  /** A proposer with too many txs keeps a sample of the senders, and not the first nonces of each. */
  samplesSenders: boolean;
  /** The signals for upgrades are part of the state, and so of the app hash. */
  signalsInState: boolean;
  /** In supermajority mode, Hare's iteration 0 has no leader, and a notify carries no certificate. */
  fastPath: boolean;
  /** A tx may be signed with a secp256k1 key, and in amino JSON. */
  takesWallets: boolean;
}

export interface Protocol extends ProtocolRules {
  /** The name of the upgrade that brings it. */
  name: string;
}

const PROTOCOL_1: Protocol = {
  version: 1,
  name: 'protocol-1',
  feesComeFirst: false,
  spaceIsWeight: false,
  leastPrice: { numerator: 0n, denominator: 1000n },
  samplesSenders: false,
  signalsInState: false,
  fastPath: false,
  takesWallets: false,
};

const PROTOCOL_2: Protocol = {
  version: 2,
  name: 'protocol-2',
  feesComeFirst: true,
  spaceIsWeight: true,
  leastPrice: { numerator: 1n, denominator: 1000n },
  samplesSenders: true,
  signalsInState: true,
  fastPath: true,
  takesWallets: true,
};

/** Oldest first. */
export const PROTOCOLS: readonly Protocol[] = [PROTOCOL_1, PROTOCOL_2];

/** Undefined for a version that this release does not run. */
export const protocolNumbered = (version: number): Protocol | undefined => PROTOCOLS[version - 1];

export const UPGRADE_NAME = /^[a-z][a-z0-9.-]{0,63}$/;

/** No other upgrade can come before it. */
export const FIRST_TO_HOLD_SIGNALS = PROTOCOL_2;

/** The version that an upgrade's name stands for, known to this release or not. A module's upgrade has none. */
export function versionIn(name: string): number | undefined {
  const [, digits] = /^protocol-([1-9]\d{0,5})$/.exec(name) ?? [];
  return digits === undefined ? undefined : Number(digits);
}
