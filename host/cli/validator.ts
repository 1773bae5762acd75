// A validator is written the same way in genesis and on a live chain.
import type { Command } from 'commander';
import { wellFormed } from '../../src/errors.ts';
import { consensusKeyArgument, operatorArgument } from './key-names.ts';
import { argument } from './options.ts';
import { parseCoin, parseName } from './values.ts';

const MAX_WEIGHT = 2n ** 64n - 1n;

export function withValidator(command: Command, minWeight: bigint): Command {
  const parseWeight = (text: string): bigint => {
    if (/sphx$/i.test(text)) return parseCoin(text);
    wellFormed(
      /^\d{1,20}$/.test(text) && minWeight <= BigInt(text) && BigInt(text) <= MAX_WEIGHT,
      `must be a whole number from ${minWeight} to ${MAX_WEIGHT}`,
    );
    return BigInt(text);
  };
  return command
    .argument('<name>', 'as logs and the dashboard show it', argument(parseName))
    .argument('<consensus-key>', 'its public key, as sphxvalconspub1… or a key', consensusKeyArgument)
    .argument('<operator>', 'who earns its fees, as sphxvaloper1… or a key', operatorArgument)
    .requiredOption(
      '--weight <number>',
      'its share of the vote; with staking, its stake, such as 1000sphx',
      argument(parseWeight),
    );
}
