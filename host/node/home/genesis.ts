import { z } from 'zod';
import type { Application } from '../../../src/app/application.ts';
import { type Hex, toHex } from '../../../src/bytes.ts';
import { type Genesis, sectionOf } from '../../../src/chain/genesis.ts';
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

const bytes = textual(
  (base64) => {
    wellFormed(z.base64().safeParse(base64).success, 'must be base64');
    return toHex(Buffer.from(base64, 'base64'));
  },
  (hex) => Buffer.from(hex, 'hex').toString('base64'),
);

const Exported = table({
  chainId: text,
  height: z.int(),
  sequences: z.array(table({ address: address('account'), sequence: amount })),
  rows: z.array(table({ key: z.string(), value: bytes })),
});

const fileOf = (app: Application) =>
  table(
    {
      application: text.optional(),
      protocolVersion: z.int(),
      chainId: text,
      timeMs: textual(parseTime, (ms) => new Date(ms).toISOString()),
      params: ParamsFile,
      validators: z.array(Validator),
      balances: z.array(table({ address: address('account'), amount })),
      authority: address('account').optional(),
      upgrades: z.array(text).optional(),
      ...Object.fromEntries(
        app.declared.flatMap(({ name, genesis }) => (genesis ? [[name, z.unknown().optional()]] : [])),
      ),
      exported: Exported.optional(),
    },
    { timeMs: 'genesis_time' },
  );

function checkApplication(file: unknown, { name }: Application): void {
  const named = (file as { application?: unknown } | null)?.application;
  if (named === name) return;
  const [wanted, found] = [named, name].map((one) =>
    one ? `the application ${JSON.stringify(one)}` : 'the standard application',
  );
  throw new Malformed(
    `this chain runs ${wanted}, not ${found}: ${named ? 'give its file with --app' : 'leave out --app'}`,
  );
}

/** Checks only the form, so it also reads a draft. */
export function decodeGenesis(json: string, app: Application, checkKeys = checkKeysDiffer): Genesis {
  const file = parseJson(json);
  checkKeys(json);
  checkApplication(file, app);
  const { application, ...read } = decodeWith(fileOf(app), file);
  const modules: Record<string, unknown> = {};
  for (const { name, genesis } of app.declared) {
    const section: unknown = genesis && Reflect.get(read, name);
    if (genesis) Reflect.deleteProperty(read, name);
    if (section !== undefined) modules[name] = genesis?.fromJson(section);
  }
  return { ...read, app: app.forSections(modules), modules };
}

/** Throws Malformed, naming the key. */
export function parseGenesis(json: string, app: Application, checkKeys = checkKeysDiffer): Genesis {
  const genesis = decodeGenesis(json, app, checkKeys);
  checkGenesis(genesis);
  return genesis;
}

export function formatGenesis(genesis: Genesis): string {
  const { validators, balances, upgrades, exported } = genesis;
  const lists = {
    validators: [...validators],
    balances: [...balances],
    upgrades: upgrades && [...upgrades],
    exported: exported && { ...exported, sequences: [...exported.sequences], rows: [...exported.rows] },
  };
  const { app, authority, modules = {} } = genesis;
  // A custom chain's file states every section, so that a later change of a default cannot change the chain.
  const written = app.modules.filter(({ name }) => app.name || Object.hasOwn(modules, name));
  const sections = Object.fromEntries(
    written.map((module) => [module.name, module.genesis?.toJson(sectionOf(genesis, module))]),
  );
  return `${JSON.stringify(fileOf(app).encode({ ...sections, ...genesis, ...lists, authority, application: app.name }), null, 2)}
`;
}
