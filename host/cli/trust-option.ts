import { type Command, Option } from 'commander';
import { wellFormed } from '../../src/errors.ts';
import { DEFAULT_TRUST_PERIOD_MS, parseTrust, type Trust } from '../../src/light/trust.ts';
import { parseDuration } from '../files/duration.ts';
import { argument } from './options.ts';

export interface TrustOptions {
  trust?: Pick<Trust, 'layer' | 'hash'>;
  trustPeriod: number;
}

function parsePeriod(text: string): number {
  const periodMs = parseDuration(text);
  wellFormed(periodMs > 0, 'must be longer than 0s');
  return periodMs;
}

export const trustOption = (description: string): Option =>
  new Option('--trust <height:hash>', description).argParser(argument(parseTrust));

export const withTrust = (command: Command, description: string): Command =>
  command
    .addOption(trustOption(description))
    .addOption(
      new Option('--trust-period <duration>', "how long a block's validators are believed")
        .default(DEFAULT_TRUST_PERIOD_MS, '7d')
        .argParser(argument(parsePeriod)),
    );

export const trustIn = ({ trust, trustPeriod }: TrustOptions): Trust | undefined =>
  trust && { ...trust, periodMs: trustPeriod };
