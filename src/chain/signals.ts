// How operators agree on an upgrade. docs/upgrades.md states these rules.
import type { Application } from '../app/application.ts';
import { compare, type Hex, sha256Hex, utf8 } from '../bytes.ts';
import { isQuorum } from '../hare/committee.ts';
import type { StateReader } from '../state/state.ts';
import { isBuiltIn, type Signal, type Upgrades } from '../state/upgrades.ts';
import { getValidators, type Validator } from '../state/validators.ts';
import { type EncodedMessage, sendMessage } from '../tx/build.ts';
import { memoOf } from '../tx/decode.ts';
import type { ExecutableTx, SendMsg, Tx } from '../tx/tx.ts';
import type { Genesis } from './genesis.ts';
import { epochOf, type HareMode, isLastOfEpoch } from './params.ts';
import { FIRST_TO_HOLD_SIGNALS, UPGRADE_NAME } from './protocols.ts';

/** Nobody has its key. A transfer to it is a tx that every release executes alike. */
export const SIGNAL_ADDRESS: Hex = sha256Hex(utf8('leveret/upgrades')).slice(0, 40);
/** An operator's further signal takes the place of its oldest. */
export const MAX_SIGNALS_PER_OPERATOR = 4;
/** The next epoch's messages are already being judged, so its rules cannot change. */
const EPOCHS_OF_NOTICE = 2;

export const signalMessage = (operator: Hex): EncodedMessage => sendMessage(operator, SIGNAL_ADDRESS, 1n);

export const signalMemo = ({ name, isWithdrawal }: Omit<Signal, 'operator'>): string =>
  `${isWithdrawal ? 'withdraw' : 'signal'} ${name}`;

const isSentToSignal = ({ messages }: ExecutableTx): boolean =>
  messages.length === 1 && messages[0]?.type === 'send' && (messages[0] as SendMsg).to === SIGNAL_ADDRESS;

/** A tx counts once it is in a block, even if its transfer fails. */
export const signalsIn = (app: Application, txs: readonly Tx[]): Signal[] =>
  txs.filter(isSentToSignal).flatMap((tx) => {
    const [verb, name = '', ...rest] = memoOf(app, tx).split(' ');
    const isSignal = (verb === 'signal' || verb === 'withdraw') && UPGRADE_NAME.test(name) && !rest.length;
    return isSignal ? [{ operator: tx.sender, name, isWithdrawal: verb === 'withdraw' }] : [];
  });

export const weightOf = (validators: readonly Validator[]): bigint =>
  validators.reduce((sum, { weight }) => sum + weight, 0n);

export const signallersOf = (
  { signals }: Upgrades,
  name: string,
  among: readonly Validator[],
): Validator[] => {
  const operators = new Set(signals.filter((signal) => signal.name === name).map(({ operator }) => operator));
  return among.filter(({ operator }) => operators.has(operator));
};

/** The rest, with all that can be faulty, is then no quorum of the old protocol. */
export const isEnough = (mode: HareMode, weight: bigint, totalWeight: bigint): boolean =>
  mode === 'majority' ? weight === totalWeight : isQuorum({ mode, totalWeight }, weight);

/** The validators whose signals are counted at the end of this epoch. */
export const electorsOf = (state: StateReader, epoch: number): Validator[] =>
  getValidators(state, epoch + EPOCHS_OF_NOTICE);

/** Those who may signal in an epoch. Both sets are final by then, so any later state gives the same. */
export const operatorsOf = (state: StateReader, epoch: number): Set<Hex> =>
  new Set([epoch, epoch + 1].flatMap((each) => getValidators(state, each)).map(({ operator }) => operator));

function withSignal(
  genesis: Genesis,
  upgrades: Upgrades,
  { operator, name, isWithdrawal }: Signal,
): Upgrades {
  if (isBuiltIn(genesis, name) || upgrades.scheduled.some((other) => other.name === name)) return upgrades;
  const signals = upgrades.signals.filter((other) => other.operator !== operator || other.name !== name);
  if (!isWithdrawal) signals.push({ operator, name });
  const [surplus] = signals
    .filter((other) => other.operator === operator)
    .slice(0, -MAX_SIGNALS_PER_OPERATOR);
  return { ...upgrades, signals: signals.filter((other) => other !== surplus) };
}

function closeEpoch(genesis: Genesis, upgrades: Upgrades, state: StateReader, epoch: number): Upgrades {
  const { mode, layersPerEpoch } = genesis.params;
  const electors = electorsOf(state, epoch);
  // Any other upgrade changes the state, which only this one keeps a release of protocol 1 from following.
  const first = FIRST_TO_HOLD_SIGNALS.name;
  const isOpen = isBuiltIn(genesis, first) || upgrades.scheduled.length > 0;
  const agreed = [...new Set(upgrades.signals.map(({ name }) => name))]
    .filter((name) => isOpen || name === first)
    .filter((name) => isEnough(mode, weightOf(signallersOf(upgrades, name, electors)), weightOf(electors)))
    .sort(compare);
  const firstLayer = (epoch + EPOCHS_OF_NOTICE) * layersPerEpoch + 1;
  const staying = operatorsOf(state, epoch + 1);
  return {
    signals: upgrades.signals.filter(({ operator, name }) => staying.has(operator) && !agreed.includes(name)),
    scheduled: [...upgrades.scheduled, ...agreed.map((name) => ({ name, firstLayer }))],
  };
}

/** Counts one block. `state` is that after it, or any later one. Gives `before` itself if there is nothing to count. */
export function tally(
  genesis: Genesis,
  before: Upgrades,
  state: StateReader,
  { layer, signals = [] }: { layer: number; signals?: readonly Signal[] | undefined },
): Upgrades {
  const epoch = epochOf(genesis.params, layer);
  const operators = signals.length > 0 ? operatorsOf(state, epoch) : undefined;
  const after = signals
    .filter(({ operator }) => operators?.has(operator))
    .reduce((upgrades, signal) => withSignal(genesis, upgrades, signal), before);
  return isLastOfEpoch(genesis.params, layer) && after.signals.length > 0
    ? closeEpoch(genesis, after, state, epoch)
    : after;
}
