// What a delegator does with a validator. Each deed first brings their row up to date.
import { clone, create } from '@bufbuild/protobuf';
import { DENOM, encodeAddress, type Hex } from '../../api.ts';
import {
  type Departure,
  DepartureSchema,
  type Lot,
  LotSchema,
  SpanSchema,
  type Stake,
  StakeSchema,
  type Validator,
} from '../proto/gen/rows_pb.ts';
import { demand } from './failures.ts';
import {
  EPOCHS_OF_NOTICE,
  isCandidate,
  isTombstoned,
  type Ledger,
  operatorOf,
  type Writing,
} from './ledger.ts';
import { addLot, isRedelegated, newLot, slashLots, sumOf, takeLots, termFrom } from './lots.ts';
import { accrue, addCommission, payRewards } from './rewards.ts';
import { holdings, profiles, releases, stakes } from './rows.ts';

/** For one delegator and validator: this many unbondings, and as many redelegations from it. */
export const MAX_ENTRIES = 7;
/** Only redelegations to a validator can bring a stake near this. */
const MAX_LOTS = 32;

export const isUnbonding = ({ destination }: Departure): boolean => destination === '';

/** The row with its rewards and slashes so far, which the ledger's totals then show too. */
export function readStake(ledger: Ledger, validator: Validator, delegator: Hex): Stake | undefined {
  const { book } = ledger;
  const stake = stakes.within(validator.operator).get(ledger.context, delegator);
  if (!stake) return undefined;
  accrue(validator, stake);
  const lost = slashLots(ledger, stake.lots);
  validator.tokens -= lost;
  book.staked -= lost;
  book.slashed += lost;
  for (const departure of stake.departures) {
    const lostOnTheWay = slashLots(ledger, departure.lots);
    if (!isUnbonding(departure)) continue;
    book.unbonding -= lostOnTheWay;
    book.slashed += lostOnTheWay;
  }
  return stake;
}

function complete({ book, context }: Writing, validator: Validator, delegator: Hex, lots: Lot[]): void {
  const amount = sumOf(lots);
  book.unbonding -= amount;
  context.bank.credit(delegator, amount);
  context.emit('complete_unbonding', {
    amount: amount + DENOM,
    validator: operatorOf(validator),
    delegator: encodeAddress('account', delegator),
  });
}

/** Slashes the stake, pays out what has unbonded, lets `change` at it, and stores it. */
export function visit(
  ledger: Writing,
  validator: Validator,
  delegator: Hex,
  change: (stake: Stake) => void = () => {},
): Stake {
  const { context, book } = ledger;
  const { operator, rewardIndex } = validator;
  const stored = readStake(ledger, validator, delegator);
  const stake = stored ?? create(StakeSchema, { rewardIndex });
  const isOver = ({ endEpoch }: Departure): boolean => endEpoch <= book.firstOpenEpoch;
  for (const { lots } of stake.departures.filter(isOver).filter(isUnbonding))
    complete(ledger, validator, delegator, lots);
  stake.departures = stake.departures.filter((departure) => !isOver(departure));
  change(stake);
  if (stake.lots.length + stake.departures.length > 0) {
    stakes.within(operator).set(context, delegator, stake);
    if (!stored) holdings.within(delegator).set(context, operator, {});
  } else if (stored) {
    // This is less than one usphx, since the whole ones were paid when the last lot left.
    addCommission(validator, BigInt(stake.rewards));
    stakes.within(operator).delete(context, delegator);
    holdings.within(delegator).delete(context, operator);
  }
  return stake;
}

export function bond(ledger: Writing, validator: Validator, delegator: Hex, lots: readonly Lot[]): void {
  demand(!isTombstoned(validator), 'Tombstoned', `${validator.name} signed twice, and takes no more stake`);
  const amount = sumOf(lots);
  visit(ledger, validator, delegator, (stake) => {
    payRewards(ledger, validator, delegator, stake);
    for (const lot of lots) addLot(stake.lots, lot);
    const isWithinLimit = stake.lots.length <= MAX_LOTS || !lots.some(isRedelegated);
    demand(isWithinLimit, 'TooManyEntries', 'too many redelegations to this validator are under way');
  });
  validator.tokens += amount;
  ledger.book.staked += amount;
}

/** The stake counts from two epochs on, unless `firstEpoch` says otherwise. */
export function delegate(
  ledger: Writing,
  validator: Validator,
  delegator: Hex,
  amount: bigint,
  firstEpoch = ledger.epoch + EPOCHS_OF_NOTICE,
): void {
  ledger.context.bank.debit(delegator, amount);
  bond(ledger, validator, delegator, [newLot(amount, [termFrom(validator.operator, firstEpoch)])]);
}

/** An operator that keeps less than its minimum is jailed, which is how a validator retires. */
function depart(
  ledger: Writing,
  validator: Validator,
  delegator: Hex,
  amount: bigint,
  destination: Hex,
): Departure {
  const { context, book } = ledger;
  const { operator } = validator;
  const wasCandidate = isCandidate(validator);
  const endEpoch = ledger.epoch + EPOCHS_OF_NOTICE;
  const departure = create(DepartureSchema, {
    ...{ destination, endEpoch },
    creationLayer: BigInt(context.layer),
    initialAmount: amount,
  });
  const { lots } = visit(ledger, validator, delegator, (stake) => {
    const held = sumOf(stake.lots);
    demand(held > 0n, 'NoDelegation', `there is no delegation to ${validator.name}`);
    demand(amount <= held, 'NotEnoughStake', `only ${held}${DENOM} is delegated to ${validator.name}`);
    const alike = stake.departures.filter((other) => isUnbonding(other) === isUnbonding(departure));
    demand(
      alike.length < MAX_ENTRIES,
      'TooManyEntries',
      `${MAX_ENTRIES} are under way: wait until one completes`,
    );
    payRewards(ledger, validator, delegator, stake);
    departure.lots = takeLots(stake.lots, amount, endEpoch);
    stake.departures.push(departure);
  });
  validator.tokens -= amount;
  book.staked -= amount;
  if (delegator === operator && sumOf(lots) < (profiles.get(context, operator)?.minSelfDelegation ?? 0n))
    validator.isJailed = true;
  demand(
    !wasCandidate || isCandidate(validator) || ledger.hasCandidateBesides(validator),
    'LastValidator',
    'the chain would have no validator left',
  );
  book.releases ??= create(SpanSchema);
  // A sweep that is late no longer finds the destination, so that is visited at the end too.
  for (const visited of destination ? [operator, destination] : [operator])
    releases.set(context, book.releases.tail++, { endEpoch, operator: visited, delegator });
  return departure;
}

export function undelegate(ledger: Writing, validator: Validator, delegator: Hex, amount: bigint): Departure {
  const departure = depart(ledger, validator, delegator, amount, '');
  ledger.book.unbonding += amount;
  return departure;
}

/** The lots go on answering for the source. They cannot move twice, or a slash could not find them. */
export function redelegate(
  ledger: Writing,
  [source, destination]: readonly [Validator, Validator],
  delegator: Hex,
  amount: bigint,
): Departure {
  const departure = depart(ledger, source, delegator, amount, destination.operator);
  demand(
    !departure.lots.some(isRedelegated),
    'TransitiveRedelegation',
    `a redelegation to ${source.name} is under way: wait until it completes`,
  );
  const moved = departure.lots.map((lot) =>
    newLot(lot.amount, [...clone(LotSchema, lot).terms, termFrom(destination.operator, departure.endEpoch)]),
  );
  bond(ledger, destination, delegator, moved);
  return departure;
}

export function withdrawRewards(ledger: Writing, validator: Validator, delegator: Hex): void {
  const isHeld = holdings.within(delegator).get(ledger.context, validator.operator);
  demand(isHeld, 'NoDelegation', `there is no delegation to ${validator.name}`);
  visit(ledger, validator, delegator, (stake) => payRewards(ledger, validator, delegator, stake));
}
