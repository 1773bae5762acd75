import { z } from 'zod';
import {
  amount,
  checkRange,
  decodeWith,
  duration,
  encode,
  type GenesisSection,
  MAX_SUPPLY,
  table,
  wellFormed,
} from '../api.ts';
import { GenesisSchema } from './proto/gen/rows_pb.ts';

export interface Settings {
  /** Stake that has left is held until both have passed since the end of its last epoch. */
  unbondingTimeMs: number;
  unbondingEpochs: number;
  slashPpm: number;
  /** A validator that is absent for this many in a row is jailed. */
  absentEpochs: number;
  /** A validator's key lets it make every node hold and check its messages, so a seat must cost something. */
  minStake: bigint;
}

export const PPM = 1_000_000;
const DAY_MS = 86_400_000;

/** With the production preset, the epochs pass in half of the time, and the absence lasts eight hours. */
const PRODUCTION: Settings = {
  unbondingTimeMs: 21 * DAY_MS,
  unbondingEpochs: 1008,
  slashPpm: 50_000,
  absentEpochs: 32,
  minStake: 1_000_000n,
};

export const DEVNET: Settings = {
  ...PRODUCTION,
  unbondingTimeMs: 30_000,
  unbondingEpochs: 1,
  absentEpochs: 2,
};

const File = table({
  unbondingTimeMs: duration,
  unbondingEpochs: z.int(),
  slashPpm: z.int(),
  absentEpochs: z.int(),
  minStake: amount,
});

export const genesis: GenesisSection<Settings> = {
  defaults: PRODUCTION,
  fromJson: (json) => decodeWith(table({ staking: File }), { staking: json }).staking,
  toJson: (settings) => File.encode(settings),
  encode: (settings) =>
    encode(GenesisSchema, { ...settings, unbondingTimeMs: BigInt(settings.unbondingTimeMs) }),
  check({ unbondingTimeMs, unbondingEpochs, slashPpm, absentEpochs, minStake }) {
    checkRange('staking.unbonding_time', unbondingTimeMs, 1, 3650 * DAY_MS, 'ms');
    checkRange('staking.unbonding_epochs', unbondingEpochs, 1, PPM);
    checkRange('staking.slash_ppm', slashPpm, 0, PPM - 1);
    checkRange('staking.absent_epochs', absentEpochs, 1, PPM);
    wellFormed(minStake >= 1n && minStake <= MAX_SUPPLY, `staking.min_stake must be from 1 to ${MAX_SUPPLY}`);
  },
  get: (context) => context.genesis as Settings,
};
