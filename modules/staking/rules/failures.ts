import { Failure } from '../../api.ts';

/** The Cosmos SDK's codespaces and codes, which its clients know. */
const CODES = {
  NoValidator: ['staking', 3],
  OperatorExists: ['staking', 4],
  KeyExists: ['staking', 5],
  RateAboveMax: ['staking', 11],
  RateTooSoon: ['staking', 12],
  RateTooSteep: ['staking', 15],
  SelfStakeTooLow: ['staking', 16],
  MinimumLowered: ['staking', 17],
  NoDelegation: ['staking', 19],
  NotEnoughStake: ['staking', 22],
  TooManyEntries: ['staking', 27],
  TransitiveRedelegation: ['staking', 32],
  NoCommission: ['distribution', 7],
  Tombstoned: ['slashing', 4],
  NotJailed: ['slashing', 5],
  // The SDK has none of these.
  NameExists: ['staking', 101],
  LastValidator: ['staking', 102],
  BadHeartbeat: ['staking', 103],
  BadEvidence: ['staking', 104],
} as const;

export function demand(condition: unknown, kind: keyof typeof CODES, log: string): asserts condition {
  const [codespace, code] = CODES[kind];
  if (!condition) throw new Failure(codespace, code, log, `Err${kind}`);
}
