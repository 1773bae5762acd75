import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeText } from '../../../host/files/text.ts';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { hashGenesis } from '../../../src/chain/genesis.ts';
import { PRESETS } from '../../../src/chain/params.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { damaged } from '../../support/damage.ts';
import { parseGenesis } from '../../support/standard.ts';
import { sampleGenesis } from '../fixtures.ts';

const text = formatGenesis(sampleGenesis);
const { validators, balances } = JSON.parse(text);

/** The file with values set at dotted paths. */
function edited(changes: Record<string, unknown>) {
  const file = JSON.parse(text);
  for (const [path, value] of Object.entries(changes)) {
    const keys = path.split('.');
    keys.slice(0, -1).reduce((object, key) => object[key], file)[keys.at(-1)] = value;
  }
  return JSON.stringify(file);
}

test.each(Object.entries(PRESETS))('the %s preset is valid, and reads back as written', (_, params) => {
  const genesis = { ...sampleGenesis, params };
  expect(parseGenesis(formatGenesis(genesis))).toEqual(genesis);
});

test('the file is in the words of its users', () => {
  expect(JSON.parse(text)).toMatchObject({
    genesis_time: '2030-01-31T12:00:00.000Z',
    params: { layer_duration: '1s', wakeup_delta: '300ms', beacon: { q: '1/3' } },
    balances: [{ address: expect.stringMatching(/^sphx1/), amount: '1000000000000000001' }],
  });
  expect(validators[0].consensus_key).toMatch(/^sphxvalconspub1/);
  expect(validators[0].operator).toMatch(/^sphxvaloper1/);
});

test('other spellings of the same values give the same hash', () => {
  const respelt = edited({
    genesis_time: '2030-01-31 13:00:00+01:00',
    'params.layer_duration': '1000 ms',
    'params.wakeup_delta': '0.3s',
    'balances.0.address': ` ${balances[0].address.toUpperCase()} `,
    validators: validators.toReversed(),
  });
  expect(hashGenesis(parseGenesis(respelt))).toBe(hashGenesis(sampleGenesis));
});

test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16 LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 without a mark', Buffer.from(text, 'utf16le')],
  ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['no-break spaces', Buffer.from(text.replaceAll(' ', '\u00a0'))],
  ['decomposed accents', Buffer.from(text.normalize('NFD'))],
])('a file with %s means the same', (_, bytes) => {
  expect(parseGenesis(decodeText(bytes))).toEqual(sampleGenesis);
});

test('a legacy code page and broken JSON are refused by line', () => {
  const line = text.split('\n').findIndex((row) => row.includes('Zoë')) + 1;
  expect(() => decodeText(Buffer.from(text, 'latin1'))).toThrow(`line ${line} is neither UTF-8 nor UTF-16`);
  expect(() => parseGenesis(text.replace('"Zoë",', '"Zoë"'))).toThrow(`not valid JSON on line ${line + 1}`);
});

test.each([
  [{ protocol_version: 3 }, 'protocol_version is 3'],
  [{ chain_id: undefined }, 'chain_id is missing'],
  [{ chain_id: undefined, chainId: 'x' }, 'chainId is not a known key'],
  [{ chain_id: 'a b' }, 'chain_id must be'],
  [{ genesis_time: '2030-01-31T12:00:00' }, 'genesis_time must be a time with its zone'],
  [{ genesis_time: '2030-02-30T12:00:00Z' }, 'genesis_time must be a time'],
  [{ genesis_time: '1969-01-01T00:00:00Z' }, 'genesis_time is before 1970'],
  [{ 'params.mode': 'most' }, 'params.mode must be "supermajority" or "majority"'],
  [{ 'params.layer_duration': 1000 }, 'params.layer_duration must be text in quotes'],
  [{ 'params.layer_duration': '1000' }, 'params.layer_duration must be a duration'],
  [{ 'params.round_duration': '0.5ms' }, 'params.round_duration must be a whole number of milliseconds'],
  [{ 'params.round_duration': '0s' }, 'params.round_duration must be from 1ms'],
  [{ 'params.gas_per_byte': 1.5 }, 'params.gas_per_byte must be a whole number'],
  [{ 'params.block_gas_limit': 655_359 }, 'params.block_gas_limit must be from 655360'],
  [{ 'params.expected_proposers': 0 }, 'params.expected_proposers must be from 1'],
  [{ 'params.layers_per_epoch': 14 }, 'params.layers_per_epoch must be at least 15'],
  [{ 'params.beacon.kappa': 0 }, 'params.beacon.kappa must be from 1'],
  [{ 'params.beacon.rounds_number': 0 }, 'params.beacon.rounds_number must be from 1'],
  [{ 'params.beacon.votes_limit': 89 }, 'params.beacon.votes_limit must be at least'],
  [{ 'params.beacon.q': '0.33' }, 'params.beacon.q must be a ratio'],
  [{ 'params.beacon.q': '0/3' }, 'the numerator of params.beacon.q'],
  [{ 'params.beacon.q': '1/0' }, 'the denominator of params.beacon.q'],
  [{ 'params.beacon.theta': '1/4' }, 'params.beacon.theta must be from q to 1 - 2q'],
  [{ 'params.beacon.theta': '34/100' }, 'params.beacon.theta must be from q to 1 - 2q'],
  [{ 'params.beacon.grace_period_duration': '0ms' }, 'params.beacon.grace_period_duration must be from 1ms'],
  [{ 'params.beacon.voting_round_duration': '499ms' }, 'voting_round_duration must be at least grace_period'],
  [{ validators: [] }, 'validators must list from 1 to 100'],
  [{ validators: Array(101).fill(validators[0]) }, 'validators must list from 1 to 100'],
  [{ 'validators.0.weight': '0', 'validators.1.weight': '0' }, 'ErrZeroEpochWeight'],
  [{ 'validators.1.weight': '0' }, 'validators[1].weight must be from 1'],
  [{ 'validators.1.weight': String(2n ** 64n) }, 'validators[1].weight must be from 1'],
  [{ 'validators.1.name': 'Zoë' }, 'validators[1].name repeats that of validators[0]'],
  [{ 'validators.1.name': 'a\nb' }, 'validators[1].name must be'],
  [{ 'validators.1.consensus_key': validators[0].consensus_key }, 'validators[1].consensus_key repeats'],
  [{ 'validators.1.operator': balances[0].address }, 'does not start with sphxvaloper1'],
  [{ 'balances.0.amount': '1,000' }, 'balances[0].amount must be a whole number'],
  [{ 'balances.0.amount': '0' }, 'balances[0].amount must be positive'],
  [{ 'balances.0.amount': String(2n ** 64n) }, 'the supply is at most'],
  [{ 'balances.1': balances[0] }, 'balances[1].address repeats'],
])('refusal %#: $1', (changes, problem) => {
  expect(() => parseGenesis(edited(changes))).toThrow(problem);
});

test('values at their limits pass', () => {
  const genesis = parseGenesis(
    edited({ 'params.beacon.votes_limit': 90, 'balances.0.amount': String(2n ** 64n - 1n) }),
  );
  expect([genesis.params.beacon.votesLimit, genesis.balances[0].amount]).toEqual([90, 2n ** 64n - 1n]);
});

test('a damaged file is refused, or else is a genesis that can be hashed', () => {
  const property = fc.property(damaged([Buffer.from(text)]), (bytes) => {
    const genesis = attempt(() => parseGenesis(decodeText(bytes)));
    return genesis instanceof Malformed || hashGenesis(genesis).length === 64;
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a zone without its colon, and spaces around a word, change nothing', () => {
  const text = formatGenesis(sampleGenesis)
    .replace('12:00:00.000Z', '13:30:00+0130')
    .replace('"supermajority"', '" supermajority "');
  expect(parseGenesis(text)).toEqual(sampleGenesis);
});
