// What every block does. None of it grows with the number of delegators, or of candidates without a seat.
import {
  type Context,
  DENOM,
  epochOf,
  Failure,
  isLastOfEpoch,
  MAX_VALIDATORS,
  type Validator as Seat,
} from '../../api.ts';
import type { Release, Sweep } from '../proto/gen/rows_pb.ts';
import { demand } from './failures.ts';
import { EPOCHS_OF_NOTICE, isTombstoned, type Writing, writing } from './ledger.ts';
import { callRoll, punish } from './penalties.ts';
import { reports } from './reports.ts';
import { epochEnds, releases, rolls, stakes, sweeps } from './rows.ts';
import { isUnbonding, visit } from './stakes.ts';
import { found, rename } from './validators.ts';

/** A block slashes about this many stakes, and releases this many. The rest wait, unless their owners come first. */
export const VISITS_PER_BLOCK = 64;

/** A validator that an exported chain already knows keeps its stake. */
function seat(ledger: Writing, given: Seat): void {
  const known = ledger.withKey(given.key);
  try {
    if (known) {
      demand(known.operator === given.operator, 'KeyExists', 'its consensus key belongs to another operator');
      rename(ledger, known, given.name);
    } else found(ledger, given);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    const advice =
      error.codespace === 'sdk' ? `: give its operator the ${given.weight}${DENOM} that it stakes` : '';
    ledger.context.fail(error.code, `the validator ${given.name} cannot begin (${error.message})${advice}`);
  }
  const validator = ledger.validator(given.operator);
  validator.seatedUntil = ledger.epoch + EPOCHS_OF_NOTICE;
  validator.isJailed = isTombstoned(validator);
  validator.absentEpochs = 0;
}

export const init = (context: Context): void =>
  writing(context, (ledger) => {
    for (const given of context.validators(0)) seat(ledger, given);
  });

/** Whoever the new genesis leaves out is jailed, or the first election would bring a lost validator back. */
export function resume(context: Context, height: number): void {
  writing(context, (ledger) => {
    const { book } = ledger;
    const interrupted = epochOf(context.params, height + 1) + book.epochOffset;
    book.epochOffset = interrupted + EPOCHS_OF_NOTICE;
    for (let epoch = interrupted; epoch < book.epochOffset; epoch++)
      epochEnds.set(context, epoch, { timeMs: BigInt(context.timeMs) });
    for (const validator of [...ledger.candidates()]) validator.isJailed = true;
  });
  rolls.set(context, '', undefined);
  init(context);
}

export function beginBlock(context: Context): void {
  const { heartbeats = [], evidence = [] } = context.merged(reports) ?? {};
  const [roll, epoch] = [rolls.get(context), epochOf(context.params, context.layer)];
  if (roll?.epoch !== epoch) rolls.set(context, '', { epoch, challenge: context.blockHash });
  else if (heartbeats.length > 0) {
    const heard = new Set([...roll.heard, ...heartbeats.map(({ signer }) => signer)]);
    rolls.set(context, '', { ...roll, heard: [...heard].sort((a, b) => a - b) });
  }
  writing(context, (ledger) => {
    for (const each of evidence) punish(ledger, each);
    sweep(ledger);
  });
}

/** An epoch closes once both the time and the epochs of unbonding have passed since its end. */
function closeEpoch({ context, book, settings, epoch }: Writing): void {
  const end = epochEnds.get(context, book.firstOpenEpoch);
  if (!end || epoch <= book.firstOpenEpoch + settings.unbondingEpochs) return;
  if (context.timeMs < Number(end.timeMs) + settings.unbondingTimeMs) return;
  epochEnds.set(context, book.firstOpenEpoch++, undefined);
}

/** Takes the slashes out of the offenders' stakes, and out of those that were redelegated from them. */
function sweep(ledger: Writing): void {
  const { context, book } = ledger;
  for (
    let visits = 0;
    book.sweeps && book.sweeps.head < book.sweeps.tail && visits < VISITS_PER_BLOCK;
    visits++
  ) {
    const { operator, delegator: from } = sweeps.get(context, book.sweeps.head) as Sweep;
    const [[delegator] = []] = stakes.within(operator).list(context, '', from);
    if (delegator === undefined) {
      sweeps.set(context, book.sweeps.head++, undefined);
      continue;
    }
    const { departures } = visit(ledger, ledger.validator(operator), delegator);
    for (const { destination } of departures.filter((departure) => !isUnbonding(departure))) {
      visit(ledger, ledger.validator(destination), delegator);
      visits++;
    }
    // No address lies between one and this.
    sweeps.set(context, book.sweeps.head, { operator, delegator: `${delegator}0` });
  }
}

function release(ledger: Writing): void {
  const { context, book } = ledger;
  for (
    let visits = 0;
    book.releases && book.releases.head < book.releases.tail && visits < VISITS_PER_BLOCK;
    visits++
  ) {
    const { endEpoch, operator, delegator } = releases.get(context, book.releases.head) as Release;
    if (endEpoch > book.firstOpenEpoch) return;
    visit(ledger, ledger.validator(operator), delegator);
    releases.set(context, book.releases.head++, undefined);
  }
}

/** Without any candidate, the set stays as it is. */
function elect(ledger: Writing): void {
  const { context } = ledger;
  const elected: Seat[] = [];
  for (const validator of ledger.candidates()) {
    const { name, key, operator, tokens } = validator;
    if (tokens < ledger.settings.minStake && elected.length > 0) break;
    validator.seatedUntil = ledger.epoch + EPOCHS_OF_NOTICE + 1;
    if (elected.push({ name, key, operator, weight: tokens }) === MAX_VALIDATORS) break;
  }
  const before = new Map(context.nextValidators().validators.map((old) => [old.key, old]));
  const isSame = ({ key, name, weight }: Seat): boolean =>
    before.get(key)?.weight === weight && before.get(key)?.name === name;
  if (elected.length > 0 && !(elected.length === before.size && elected.every(isSame)))
    context.setNextValidators(elected);
}

export function endBlock(context: Context): void {
  writing(context, (ledger) => {
    closeEpoch(ledger);
    release(ledger);
  });
  if (!isLastOfEpoch(context.params, context.layer)) return;
  writing(context, (ledger) => {
    const roll = rolls.get(context);
    if (roll) callRoll(ledger, roll);
    elect(ledger);
    epochEnds.set(context, ledger.epoch, { timeMs: BigInt(context.timeMs) });
  });
}
