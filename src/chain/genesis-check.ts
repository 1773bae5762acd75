// Problems are named by their keys in genesis.json.

import { wellFormed } from '../errors.ts';
import { MAX_SUPPLY } from '../state/accounts.ts';
import { MAX_VALIDATORS, VALIDATOR_NAME } from '../state/validators.ts';
import { type Exported, type Genesis, sectionOf } from './genesis.ts';
import type { BeaconParams, Params } from './params.ts';
import { PROTOCOLS, protocolNumbered } from './protocols.ts';

/** The layers of an epoch that its beacon run must leave free, for the certificate to reach a block. */
export const SPARE_LAYERS = 3;

const CHAIN_ID = /^[A-Za-z0-9._-]{1,50}$/;
const MAX_WEIGHT = 2n ** 64n - 1n;
/** Timers take at most 2³¹ ms, and Hare multiplies some of these. */
const MAX_DURATION_MS = 3_600_000;
/** A transfer takes about 320 bytes. In base64, the largest tx must fit an RPC body of 1 MiB. */
const TX_BYTES = { min: 512, max: 512 << 10 };
/** A proposal is at most 1 MiB, and an id takes 32 bytes. */
const MAX_TXS_PER_PROPOSAL = 16_384;
const MAX_EXPECTED_PROPOSERS = 512;
const MAX_U32 = 2 ** 32 - 1;

export function checkRange(key: string, value: number, min: number, max: number, unit = ''): void {
  wellFormed(
    Number.isSafeInteger(value) && min <= value && value <= max,
    `${key} must be from ${min}${unit} to ${max}${unit}`,
  );
}

export function checkDistinct(list: string, key: string, values: readonly string[]): void {
  const firstPlaces = new Map<string, number>();
  values.forEach((value, i) => {
    const first = firstPlaces.get(value);
    wellFormed(first === undefined, `${list}[${i}].${key} repeats that of ${list}[${first}]`);
    firstPlaces.set(value, i);
  });
}

export const beaconRunMs = (beacon: BeaconParams): number =>
  beacon.waitAfterEpochStartMs +
  beacon.proposalDurationMs +
  2 * beacon.gracePeriodDurationMs +
  beacon.firstVotingRoundDurationMs +
  (beacon.roundsNumber - 1) * beacon.votingRoundDurationMs +
  beacon.roundsNumber * beacon.weakCoinRoundDurationMs;

function checkBeacon({ beacon, layersPerEpoch, layerDurationMs }: Params): void {
  const at = 'params.beacon';
  checkRange(`${at}.kappa`, beacon.kappa, 1, MAX_U32);
  checkRange(`${at}.rounds_number`, beacon.roundsNumber, 1, MAX_U32);
  checkRange(`${at}.votes_limit`, beacon.votesLimit, 1, MAX_U32);
  for (const key of ['q', 'theta'] as const) {
    checkRange(`the numerator of ${at}.${key}`, beacon[key].numerator, 1, MAX_U32);
    checkRange(`the denominator of ${at}.${key}`, beacon[key].denominator, 1, MAX_U32);
  }
  const [qn, qd] = [BigInt(beacon.q.numerator), BigInt(beacon.q.denominator)];
  const [tn, td] = [BigInt(beacon.theta.numerator), BigInt(beacon.theta.denominator)];
  // Below q, faulty votes can keep honest nodes split for ever; above 1 - 2q, they can undo unanimity.
  wellFormed(qn * td <= tn * qd && tn * qd <= (qd - 2n * qn) * td, `${at}.theta must be from q to 1 - 2q`);
  wellFormed(
    2n * BigInt(beacon.votesLimit) * (qd - qn) >= 3n * BigInt(beacon.kappa) * qd,
    `${at}.votes_limit must be at least 1.5 * kappa / (1 - q)`,
  );
  checkRange(`${at}.grace_period_duration`, beacon.gracePeriodDurationMs, 1, MAX_DURATION_MS, 'ms');
  for (const [key, ms] of Object.entries({
    wait_after_epoch_start: beacon.waitAfterEpochStartMs,
    proposal_duration: beacon.proposalDurationMs,
    first_voting_round_duration: beacon.firstVotingRoundDurationMs,
    voting_round_duration: beacon.votingRoundDurationMs,
    weak_coin_round_duration: beacon.weakCoinRoundDurationMs,
  })) {
    wellFormed(ms >= beacon.gracePeriodDurationMs, `${at}.${key} must be at least grace_period_duration`);
    checkRange(`${at}.${key}`, ms, 1, MAX_DURATION_MS, 'ms');
  }
  const needed = Math.ceil(beaconRunMs(beacon) / layerDurationMs) + SPARE_LAYERS;
  wellFormed(
    layersPerEpoch >= needed,
    `params.layers_per_epoch must be at least ${needed}, for a beacon run of ${beaconRunMs(beacon)}ms to fit`,
  );
}

export function checkParams(params: Params): void {
  for (const [key, ms] of Object.entries({
    layer_duration: params.layerDurationMs,
    wakeup_delta: params.wakeupDeltaMs,
    round_duration: params.roundDurationMs,
    pull_interval: params.pullIntervalMs,
    clock_drift: params.clockDriftMs,
  })) {
    checkRange(`params.${key}`, ms, 1, MAX_DURATION_MS, 'ms');
  }
  checkRange('params.layers_per_epoch', params.layersPerEpoch, 1, MAX_U32);
  checkRange('params.expected_proposers', params.expectedProposers, 1, MAX_EXPECTED_PROPOSERS);
  checkRange('params.gas_per_byte', params.gasPerByte, 1, MAX_U32);
  checkRange('params.max_tx_bytes', params.maxTxBytes, TX_BYTES.min, TX_BYTES.max);
  checkRange('params.max_txs_per_proposal', params.maxTxsPerProposal, 1, MAX_TXS_PER_PROPOSAL);
  const largestTxGas = params.gasPerByte * params.maxTxBytes;
  checkRange('params.block_gas_limit', params.blockGasLimit, largestTxGas, Number.MAX_SAFE_INTEGER);
  checkBeacon(params);
}

function checkValidators({ validators }: Genesis): void {
  wellFormed(
    validators.length >= 1 && validators.length <= MAX_VALIDATORS,
    `validators must list from 1 to ${MAX_VALIDATORS}`,
  );
  wellFormed(
    validators.some(({ weight }) => weight !== 0n),
    'validators have no weight at all (ErrZeroEpochWeight)',
  );
  validators.forEach(({ name, weight }, i) => {
    wellFormed(VALIDATOR_NAME.test(name), `validators[${i}].name must be 1 to 64 printable characters`);
    wellFormed(
      weight > 0n && weight <= MAX_WEIGHT,
      `validators[${i}].weight must be from 1 to ${MAX_WEIGHT}`,
    );
  });
  const keys = validators.map(({ key }) => key);
  checkDistinct('validators', 'consensus_key', keys);
  const names = validators.map(({ name }) => name);
  checkDistinct('validators', 'name', names);
}

/** Gives their sum. */
function checkBalances({ balances }: Genesis): bigint {
  balances.forEach(({ amount }, i) => {
    wellFormed(amount > 0n, `balances[${i}].amount must be positive`);
  });
  const addresses = balances.map(({ address }) => address);
  checkDistinct('balances', 'address', addresses);
  const supply = balances.reduce((sum, { amount }) => sum + amount, 0n);
  wellFormed(supply <= MAX_SUPPLY, `balances add up to ${supply}, but the supply is at most ${MAX_SUPPLY}`);
  return supply;
}

function checkUpgrades({ app, protocolVersion, upgrades = [] }: Genesis): void {
  upgrades.forEach((name, i) => {
    wellFormed(app.upgrades.has(name), `upgrades[${i}] is no upgrade of this application's modules`);
    wellFormed(upgrades.indexOf(name) === i, `upgrades[${i}] repeats an earlier one`);
  });
  wellFormed(
    upgrades.length === 0 || protocolNumbered(protocolVersion)?.signalsInState,
    `upgrades must be empty under protocol ${protocolVersion}`,
  );
}

function checkExported({ app, chainId }: Genesis, { sequences, rows, ...source }: Exported): void {
  wellFormed(
    chainId !== source.chainId,
    'chain_id must differ from exported.chain_id, or what was signed for that chain could run on this one',
  );
  checkRange('exported.height', source.height, 0, Number.MAX_SAFE_INTEGER);
  sequences.forEach(({ sequence }, i) => {
    wellFormed(sequence > 0n && sequence < 2n ** 63n, `exported.sequences[${i}].sequence is out of range`);
  });
  const addresses = sequences.map(({ address }) => address);
  checkDistinct('exported.sequences', 'address', addresses);
  const keys = rows.map(({ key }) => key);
  keys.forEach((key, i) => {
    wellFormed(app.ownsKey(key), `exported.rows[${i}].key belongs to no module`);
  });
  checkDistinct('exported.rows', 'key', keys);
}

/** Throws Malformed for a genesis from which no sound chain can start. */
export function checkGenesis(genesis: Genesis): void {
  wellFormed(
    protocolNumbered(genesis.protocolVersion),
    `protocol_version is ${genesis.protocolVersion}, but this release runs 1 to ${PROTOCOLS.length}`,
  );
  wellFormed(CHAIN_ID.test(genesis.chainId), 'chain_id must be 1 to 50 letters, digits, ".", "_" or "-"');
  wellFormed(Number.isSafeInteger(genesis.timeMs) && genesis.timeMs >= 0, 'genesis_time is before 1970');
  checkParams(genesis.params);
  checkValidators(genesis);
  checkUpgrades(genesis);
  for (const { name, optional } of genesis.app.modules)
    wellFormed(!optional || genesis.protocolVersion > 1, `${name} needs protocol 2 or later`);
  if (genesis.exported) checkExported(genesis, genesis.exported);
  const supply = checkBalances(genesis);
  for (const module of genesis.app.modules) module.genesis?.check?.(sectionOf(genesis, module), supply);
}
