import { Option } from 'commander';
import { PROTOCOLS } from '../../src/chain/protocols.ts';
import { wholeNumber } from './options.ts';

export const stakingOption = (): Option =>
  new Option('--staking', 'elect the validators by their stake (default: an authority sets them)');

export const protocolOption = (): Option =>
  new Option(
    '--protocol <version>',
    'the protocol at which the chain starts (default: the newest)',
  ).argParser(wholeNumber(1, PROTOCOLS.length));
