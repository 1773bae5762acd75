// Slashing for a double signature, and jailing for absence.
import { create } from '@bufbuild/protobuf';
import { addressOf, type DoubleSignature, encodeAddress } from '../../api.ts';
import { type Roll, SpanSchema, type Validator } from '../proto/gen/rows_pb.ts';
import { isTombstoned, operatorOf, type Writing } from './ledger.ts';
import { punishableEpoch } from './reports.ts';
import { sweeps } from './rows.ts';

function jail({ context }: Writing, validator: Validator, reason: string, epoch: number): void {
  validator.isJailed = true;
  context.emit('slash', {
    address: encodeAddress('consensus', addressOf('consensus', validator.key)),
    validator: operatorOf(validator),
    reason,
    epoch: String(epoch),
  });
}

/**
 * Hare's validators have checked the evidence, but a slash must not rest on their honesty.
 * Each epoch counts by itself, or an offender could report one in which it had little at stake, and be done.
 */
export function punish(ledger: Writing, evidence: DoubleSignature): void {
  const { context, book } = ledger;
  const [epoch, validator] = [punishableEpoch(ledger, evidence), ledger.withKey(evidence.validator)];
  if (epoch === undefined || !validator) return;
  // A sweep that has yet to begin serves this offence too, so many confessions cannot hold up another's slash.
  const isQueued = isTombstoned(validator) && sweeps.get(context, validator.lastSweep)?.delegator === '';
  validator.offences.push(epoch + book.epochOffset);
  jail(ledger, validator, 'double_sign', epoch);
  if (isQueued) return;
  book.sweeps ??= create(SpanSchema);
  validator.lastSweep = book.sweeps.tail++;
  sweeps.set(context, validator.lastSweep, { operator: validator.operator });
}

/** Where half of the weight is not heard, the fault is the network's, and the epoch counts against nobody. */
export function callRoll(ledger: Writing, { epoch, heard }: Roll): void {
  const seats = ledger.context.validators(epoch).map(({ operator, weight }, signer) => ({
    weight,
    validator: ledger.validator(operator),
    isHeard: heard.includes(signer),
  }));
  const weigh = (some: typeof seats): bigint => some.reduce((sum, { weight }) => sum + weight, 0n);
  const total = weigh(seats);
  const present = seats.filter(({ isHeard }) => isHeard);
  for (const { validator } of present) validator.absentEpochs = 0;
  if (2n * weigh(present) <= total) return;
  let jailed = weigh(seats.filter(({ validator }) => validator.isJailed));
  const absent = seats.filter(({ isHeard, validator }) => !isHeard && !validator.isJailed);
  for (const { validator, weight } of absent.sort((a, b) => Number(a.weight - b.weight))) {
    if (++validator.absentEpochs < ledger.settings.absentEpochs) continue;
    if (3n * (jailed + weight) >= total || !ledger.hasCandidateBesides(validator)) continue;
    jailed += weight;
    jail(ledger, validator, 'missing_signature', epoch);
  }
}
