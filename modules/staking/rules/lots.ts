// A stake is a list of lots, so that an offence costs just the coins that stood behind its epoch's weight.
import { clone, create } from '@bufbuild/protobuf';
import type { Hex } from '../../api.ts';
import { PPM } from '../genesis.ts';
import { type Lot, LotSchema, type Term, TermSchema } from '../proto/gen/rows_pb.ts';
import type { Ledger } from './ledger.ts';

/** Beyond this, the two oldest become one, which answers for the epochs of both. */
const MAX_PLAIN_LOTS = 8;

export const sumOf = (lots: readonly Lot[]): bigint => lots.reduce((sum, { amount }) => sum + amount, 0n);

export const isRedelegated = ({ terms }: Lot): boolean => terms.length > 1;

export const termFrom = (operator: Hex, firstEpoch: number): Term =>
  create(TermSchema, { operator, firstEpoch });

export const newLot = (amount: bigint, terms: Term[]): Lot => create(LotSchema, { amount, terms });

/** Every lot must be with one validator, which has no offence. */
export function addLot(lots: Lot[], lot: Lot): void {
  const firstEpoch = ({ terms }: Lot): number => terms[0]?.firstEpoch ?? 0;
  const last = lots.at(-1);
  if (last && !isRedelegated(last) && !isRedelegated(lot) && firstEpoch(last) === firstEpoch(lot))
    last.amount += lot.amount;
  else lots.push(lot);
  const [oldest, ...later] = lots.filter((each) => !isRedelegated(each));
  for (const merged of later.slice(0, Math.max(0, later.length + 1 - MAX_PLAIN_LOTS))) {
    (oldest as Lot).amount += merged.amount;
    lots.splice(lots.indexOf(merged), 1);
  }
}

/** Takes the amount out of the newest lots, and ends their stay before `endEpoch`. */
export function takeLots(lots: Lot[], amount: bigint, endEpoch: number): Lot[] {
  const taken: Lot[] = [];
  for (let left = amount; left > 0n; ) {
    const newest = lots.at(-1) as Lot;
    const part = clone(LotSchema, newest);
    if (part.amount > left) part.amount = left;
    (part.terms.at(-1) as Term).endEpoch = endEpoch;
    newest.amount -= part.amount;
    left -= part.amount;
    if (newest.amount === 0n) lots.pop();
    taken.unshift(part);
  }
  return taken;
}

/** Charges each term for its validator's offences, once at most, and drops those that are past that. Gives the loss. */
export function slashLots(ledger: Ledger, lots: readonly Lot[]): bigint {
  const before = sumOf(lots);
  for (const lot of lots) {
    for (const term of lot.terms) {
      const covers = (epoch: number): boolean =>
        epoch >= term.firstEpoch && (term.endEpoch === 0 || epoch < term.endEpoch);
      if (term.isSlashed || !ledger.validator(term.operator).offences.some(covers)) continue;
      term.isSlashed = true;
      lot.amount -= (lot.amount * BigInt(ledger.settings.slashPpm)) / BigInt(PPM);
    }
    if (isRedelegated(lot) && (lot.terms[0] as Term).endEpoch <= ledger.book.firstOpenEpoch)
      lot.terms.shift();
  }
  return before - sumOf(lots);
}
