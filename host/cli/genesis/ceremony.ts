import { existsSync, renameSync, writeFileSync } from 'node:fs';
import type { Hex } from '../../../src/bytes.ts';
import { type Genesis, hashGenesis, newNetwork, withModule } from '../../../src/chain/genesis.ts';
import { checkGenesis } from '../../../src/chain/genesis-check.ts';
import { PRESETS } from '../../../src/chain/params.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { attempt, Malformed, messageOf } from '../../../src/errors.ts';
import { genesisState } from '../../../src/execution/genesis.ts';
import { isQuorum } from '../../../src/hare/committee.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import { commandFor } from '../../files/advice.ts';
import { makeDirectory, syncDirectory } from '../../files/durable.ts';
import { formatDuration, formatWait, parseDuration } from '../../files/duration.ts';
import { UsageError } from '../../files/errors.ts';
import { readKeyLabel } from '../../files/key.ts';
import { readUserFile } from '../../files/text.ts';
import { decodeGenesis, formatGenesis, parseTime } from '../../node/home/genesis.ts';
import { pathIn, readGenesis } from '../../node/home/home.ts';
import { currentApp } from '../app.ts';
import { aligned, type HomeOptions, type JsonOptions, print, report } from '../options.ts';

interface NewOptions extends HomeOptions {
  time?: string;
  preset: keyof typeof PRESETS;
  authority?: Hex;
  protocol?: number;
  staking?: boolean;
}

/** Lets the rest of a draft be checked before it has a validator. */
const STAND_IN = { name: 'stand-in', key: '', operator: '', weight: 1n };

/** Checks first, and replaces the file in one step, so that a mistake or a crash leaves the draft as it was. */
function save(home: string, genesis: Genesis): void {
  const path = pathIn(home, 'genesis');
  const validators = genesis.validators.length > 0 ? genesis.validators : [STAND_IN];
  const problem = attempt(() => checkGenesis({ ...genesis, validators }));
  if (problem instanceof Malformed) throw new UsageError(`${path} was not written: ${problem.message}`);
  writeFileSync(`${path}.new`, formatGenesis(genesis), { flush: true });
  renameSync(`${path}.new`, path);
  syncDirectory(home);
}

function checkHasNotRun(home: string): void {
  if (existsSync(pathIn(home, 'data')))
    throw new UsageError(`${home} has run a chain, whose genesis cannot change: use a new home for another`);
}

async function readDraft(home: string): Promise<Genesis> {
  const app = await currentApp();
  const path = pathIn(home, 'genesis');
  if (!existsSync(path))
    throw new UsageError(`${path} does not exist: begin it with ${commandFor(home, 'genesis new CHAIN-ID')}`);
  checkHasNotRun(home);
  return readUserFile(path, (json) => decodeGenesis(json, app));
}

function timeOf(text = '0s'): number {
  const waitMs = attempt(() => parseDuration(text));
  const timeMs = waitMs instanceof Malformed ? attempt(() => parseTime(text.trim())) : Date.now() + waitMs;
  if (timeMs instanceof Malformed) throw new UsageError(`--time ${timeMs.message}, or a wait such as "10m"`);
  return timeMs;
}

function vacantPath(home: string): string {
  const path = pathIn(home, 'genesis');
  checkHasNotRun(home);
  if (existsSync(path)) throw new UsageError(`${path} exists: remove it to begin again`);
  return path;
}

export async function newGenesis(
  chainId: string,
  { home, time, preset, authority, protocol, staking }: NewOptions,
): Promise<void> {
  const path = vacantPath(home);
  const heading = { chainId: chainId.trim(), timeMs: timeOf(time) };
  makeDirectory(home);
  const plain: Genesis = {
    ...heading,
    ...newNetwork(await currentApp(), protocol),
    params: PRESETS[preset],
    validators: [],
    balances: [],
    authority,
  };
  save(home, staking ? withModule(plain, 'staking', preset) : plain);
  print(`wrote ${path}`);
}

export async function exportGenesis(
  chainId: string,
  { home, to, time, authority }: HomeOptions & Pick<NewOptions, 'time' | 'authority'> & { to: string },
): Promise<void> {
  const path = vacantPath(to);
  const { exportHome } = await import('../../node/store/offline.ts');
  const genesis = await exportHome(home, await currentApp(), {
    chainId: chainId.trim(),
    timeMs: timeOf(time),
  });
  makeDirectory(to);
  save(to, { ...genesis, authority: authority ?? genesis.authority });
  print(`wrote ${path}, with the state after layer ${genesis.exported?.height}`);
}

export async function removeValidator(name: string, { home }: HomeOptions): Promise<void> {
  const draft = await readDraft(home);
  const validators = draft.validators.filter((validator) => validator.name !== name);
  if (validators.length === draft.validators.length) {
    const names = validators.map((validator) => validator.name).join(', ') || 'none';
    throw new UsageError(`there is no validator ${JSON.stringify(name)}: there are ${names}`);
  }
  save(home, { ...draft, validators });
  print(`removed ${name}`);
}

export async function addValidator(
  name: string,
  key: Hex,
  operator: Hex,
  { home, weight }: HomeOptions & { weight: bigint },
): Promise<void> {
  const draft = await readDraft(home);
  save(home, { ...draft, validators: [...draft.validators, { name, key, operator, weight }] });
  print(`added ${name} with weight ${weight}`);
}

export async function addAccount(address: Hex, amount: bigint, { home }: HomeOptions): Promise<void> {
  const draft = await readDraft(home);
  save(home, { ...draft, balances: [...draft.balances, { address, amount }] });
  print(`gave ${encodeAddress('account', address)} ${amount}${DENOM}`);
}

/** What is allowed, but seldom meant. */
function warningsOf({ app, validators, params, authority, balances }: Genesis): string[] {
  const totalWeight = validators.reduce((sum, { weight }) => sum + weight, 0n);
  const vital = validators.filter(
    ({ weight }) => !isQuorum({ ...params, totalWeight }, totalWeight - weight),
  );
  const warnings = vital.map(({ name }) => `the chain stops whenever ${name} is down`);
  if (!authority)
    warnings.push(
      `there is no authority, so ${app.elector ? '' : 'the validators can never change, and '}nobody can send privileged messages`,
    );
  else if (!balances.some(({ address }) => address === authority))
    warnings.push('the authority has no balance from which to pay fees');
  if (balances.length === 0) warnings.push('there are no balances, so nobody can ever send a tx');
  return warnings;
}

/** The name under which the home's consensus key is a validator. */
function ownName(home: string, { validators }: Genesis): string | undefined {
  const path = pathIn(home, 'consensusKey');
  const own = existsSync(path) ? readKeyLabel(path).address : undefined;
  return validators.find(({ key }) => encodeAddress('consensus', addressOf('consensus', key)) === own)?.name;
}

/** A module may refuse to begin, as staking does if a founder cannot afford its stake. */
function checkFirstState(genesis: Genesis): void {
  try {
    genesisState(genesis, hashGenesis(genesis));
  } catch (error) {
    throw new UsageError(`no chain can start from this genesis: ${messageOf(error)}`);
  }
}

export async function check(options: HomeOptions & JsonOptions): Promise<void> {
  const genesis = readGenesis(options.home, await currentApp());
  const { chainId, timeMs, params, validators, balances, authority, exported } = genesis;
  checkFirstState(genesis);
  const result = {
    hash: hashGenesis(genesis),
    chain_id: chainId,
    protocol: genesis.protocolVersion,
    genesis_time: new Date(timeMs).toISOString(),
    validators: validators.map(({ name, weight }) => ({ name, weight: String(weight) })),
    supply: String(balances.reduce((sum, { amount }) => sum + amount, 0n)),
    authority: authority ? encodeAddress('account', authority) : null,
    this_node: ownName(options.home, genesis) ?? null,
    warnings: warningsOf(genesis),
  };
  const wait = timeMs > Date.now() ? `, in ${formatWait(timeMs - Date.now())}` : '';
  report(options, result, [
    ...aligned([
      ['hash', result.hash],
      ['chain', chainId],
      ['protocol', String(genesis.protocolVersion)],
      ...(exported ? [['state', `that of ${exported.chainId} after layer ${exported.height}`]] : []),
      ['begins', result.genesis_time + wait],
      ['epoch', `${params.layersPerEpoch} layers of ${formatDuration(params.layerDurationMs)}`],
      ['validators', validators.map(({ name, weight }) => `${name} (${weight})`).join(', ')],
      ['supply', `${result.supply}${DENOM}`],
      ['authority', result.authority ?? 'none'],
      ['this node', result.this_node ? `is the validator ${result.this_node}` : 'is not a validator'],
    ]),
    ...result.warnings.map((warning) => `warning: ${warning}`),
  ]);
}
