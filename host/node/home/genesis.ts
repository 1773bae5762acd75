import { z } from 'zod';
import { ExchangeTable } from '../../../modules/exchange/genesis.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { Genesis } from '../../../src/chain/genesis.ts';
import { checkGenesis } from '../../../src/chain/genesis-check.ts';
import type { Ratio } from '../../../src/chain/params.ts';
import {
  decodeAddress,
  decodePublicKey,
  encodeAddress,
  encodePublicKey,
} from '../../../src/crypto/address.ts';
import { attempt, Malformed, wellFormed } from '../../../src/errors.ts';
import { checkKeysDiffer, parseJson } from '../../files/json.ts';
import { amount, decodeWith, duration, oneOf, table, text, textual } from '../../files/schema.ts';

function parseRatio(text: string): Ratio {
  const [, numerator, denominator] = /^(\d+) ?\/ ?(\d+)$/.exec(text) ?? [];
  wellFormed(denominator, 'must be a ratio such as "1/3"');
  return { numerator: Number(numerator), denominator: Number(denominator) };
}

/** Without a zone, founders in different places would get different chains. */
export function parseTime(written: string): number {
  // RFC 3339 allows a space for the T, and `date` prints one. Its %z has no colon.
  const text = written
    .toUpperCase()
    .replace(' ', 'T')
    .replace(/ ?UTC$/, 'Z')
    .replace(/ ?([+-]\d\d):?(\d\d)$/, '$1:$2');
  const isTime = z.iso.datetime({ offset: true }).safeParse(text).success;
  wellFormed(isTime, 'must be a time with its zone, such as "2030-01-31T12:00:00Z"');
  return Date.parse(text);
}

const bech32 = (what: string, decode: (text: string) => Hex, encode: (value: Hex) => string) =>
  textual((text) => {
    const value = attempt(() => decode(text.toLowerCase()));
    if (value instanceof Malformed) throw new Malformed(`must be ${what} (${value.message})`);
    return value;
  }, encode);

/** An operator's address stands for the account of the same key. */
const address = (kind: 'account' | 'validator'): z.ZodType<Hex, string> =>
  bech32(
    kind === 'account' ? 'an account address' : "a validator's operator address",
    (text) => decodeAddress(text.startsWith('sphxvaloper1') ? 'validator' : kind, text),
    (value) => encodeAddress(kind, value),
  );

const consensusKey = bech32(
  'a consensus public key',
  (text) => decodePublicKey('consensus', text),
  (value) => encodePublicKey('consensus', value),
);

const ratio = textual(parseRatio, ({ numerator, denominator }) => `${numerator}/${denominator}`);

export const ParamsFile = table({
  mode: oneOf(['supermajority', 'majority']),
  layersPerEpoch: z.int(),
  layerDurationMs: duration,
  wakeupDeltaMs: duration,
  roundDurationMs: duration,
  pullIntervalMs: duration,
  expectedProposers: z.int(),
  clockDriftMs: duration,
  blockGasLimit: z.int(),
  gasPerByte: z.int(),
  maxTxBytes: z.int(),
  maxTxsPerProposal: z.int(),
  beacon: table({
    kappa: z.int(),
    q: ratio,
    theta: ratio,
    roundsNumber: z.int(),
    votesLimit: z.int(),
    waitAfterEpochStartMs: duration,
    proposalDurationMs: duration,
    gracePeriodDurationMs: duration,
    firstVotingRoundDurationMs: duration,
    votingRoundDurationMs: duration,
    weakCoinRoundDurationMs: duration,
  }),
});

const Validator = table(
  { name: text, key: consensusKey, operator: address('validator'), weight: amount },
  { key: 'consensus_key' },
);

const GenesisFile = table(
  {
    protocolVersion: z.int(),
    chainId: text,
    timeMs: textual(parseTime, (ms) => new Date(ms).toISOString()),
    params: ParamsFile,
    validators: z.array(Validator),
    balances: z.array(table({ address: address('account'), amount })),
    authority: address('account').optional(),
    exchange: ExchangeTable.optional(),
  },
  { timeMs: 'genesis_time' },
);

/** Checks only the form, so it also reads a draft. */
export function decodeGenesis(json: string, checkKeys = checkKeysDiffer): Genesis {
  const file = parseJson(json);
  checkKeys(json);
  return decodeWith(GenesisFile, file);
}

/** Throws Malformed, naming the key. */
export function parseGenesis(json: string, checkKeys = checkKeysDiffer): Genesis {
  const genesis = decodeGenesis(json, checkKeys);
  checkGenesis(genesis);
  return genesis;
}

export function formatGenesis(genesis: Genesis): string {
  const lists = { validators: [...genesis.validators], balances: [...genesis.balances] };
  const { authority } = genesis;
  const exchange = genesis.exchange && { ...genesis.exchange, markets: [...genesis.exchange.markets] };
  return `${JSON.stringify(GenesisFile.encode({ ...genesis, ...lists, authority, exchange }), null, 2)}\n`;
}
