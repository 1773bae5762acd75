// The protocols that this release runs. Code asks for a rule by its name, and never for a version.

/** Each rule is one way in which protocols differ. */
export interface ProtocolRules {
  /** The signals for upgrades are part of the state, and so of the app hash. */
  signalsInState: boolean;
  /** In supermajority mode, Hare's iteration 0 has no leader, and a notify carries no certificate. */
  fastPath: boolean;
}

export interface Protocol extends ProtocolRules {
  version: number;
  /** The name of the upgrade that brings it. */
  name: string;
}

const PROTOCOL_1: Protocol = {
  version: 1,
  name: 'protocol-1',
  signalsInState: false,
  fastPath: false,
};

const PROTOCOL_2: Protocol = {
  version: 2,
  name: 'protocol-2',
  signalsInState: true,
  fastPath: true,
};

/** Oldest first. */
export const PROTOCOLS: readonly Protocol[] = [PROTOCOL_1, PROTOCOL_2];

/** Undefined for a version that this release does not run. */
export const protocolNumbered = (version: number): Protocol | undefined => PROTOCOLS[version - 1];
