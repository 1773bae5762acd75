// What proposals carry for staking: heartbeats, and evidence of double signing.
import {
  compare,
  concat,
  type DoubleSignature,
  encode,
  epochOf,
  fromHex,
  MAX_VALIDATORS,
  type ReadContext,
  type Reader,
  type Section,
  u64,
  utf8,
  wellFormed,
} from '../../api.ts';
import { MsgReportsSchema, type Roll } from '../proto/gen/rows_pb.ts';
import { demand } from './failures.ts';
import { Ledger } from './ledger.ts';
import { rolls } from './rows.ts';

export const MAX_EVIDENCE = 4;
const SIGNATURE_BYTES = 64;

export interface Heartbeat {
  /** The place among the epoch's validators. */
  signer: number;
  /** Gossip drops bytes that it has seen, so each try is signed for the layer of its own. */
  layer: number;
  signature: Uint8Array;
}

export interface Reports {
  heartbeats: readonly Heartbeat[];
  evidence: readonly DoubleSignature[];
}

/** Nobody knows the challenge before the epoch, so no heartbeat can be signed ahead. */
export const heartbeatBytes = ({ challenge }: Roll, layer: number): Uint8Array =>
  concat(utf8('heartbeat'), fromHex(challenge), u64(layer));

/** Whether the chain still waits for this signer's heartbeat of that layer's epoch. */
export const isAwaited = (
  { params }: ReadContext,
  roll: Roll | undefined,
  { signer, layer }: Omit<Heartbeat, 'signature'>,
): roll is Roll => roll?.epoch === epochOf(params, layer) && !roll.heard.includes(signer);

export function areSigned(context: ReadContext, roll: Roll, heartbeats: readonly Heartbeat[]): boolean {
  const seats = context.validators(roll.epoch);
  return heartbeats.every(({ signer, layer, signature }) => {
    const key = seats[signer]?.key;
    return key !== undefined && context.isSignedBy(key, heartbeatBytes(roll, layer), signature);
  });
}

/** Whether an offence of this epoch of the chain would be slashed: it is still open, and was not slashed before. */
export function isPunishable(ledger: Ledger, key: string, chainEpoch: number): boolean {
  const epoch = chainEpoch + ledger.book.epochOffset;
  return epoch >= ledger.book.firstOpenEpoch && ledger.withKey(key)?.offences.includes(epoch) === false;
}

/** The chain's epoch of the offence that the evidence proves, if it is punishable. */
export function punishableEpoch(ledger: Ledger, evidence: DoubleSignature): number | undefined {
  const offence = ledger.context.offenceIn(evidence);
  return offence && isPunishable(ledger, evidence.validator, offence.epoch) ? offence.epoch : undefined;
}

/** Each list is copied, so that a value does not hold its proposal's bytes. */
function readReports(fields: Reader): () => Reports {
  const heartbeats = fields.repeated(1, 'heartbeats', (item) => ({
    signer: item.uint32(1),
    layer: Number(item.uint64(2)),
    signature: Uint8Array.from(item.bytes(3)),
  }));
  const evidence = fields.repeated(2, 'evidence', (item) => ({
    validator: item.hex(1),
    first: Uint8Array.from(item.bytes(2)),
    second: Uint8Array.from(item.bytes(3)),
  }));
  return () => {
    heartbeats.forEach(({ signer, layer, signature }, i) => {
      const isInOrder = signer > (heartbeats[i - 1]?.signer ?? -1) && signer < MAX_VALIDATORS;
      wellFormed(isInOrder, 'heartbeats must ascend by signer');
      wellFormed(
        Number.isSafeInteger(layer) && signature.length === SIGNATURE_BYTES,
        'a heartbeat is malformed',
      );
    });
    wellFormed(evidence.length <= MAX_EVIDENCE, `there may be ${MAX_EVIDENCE} pieces of evidence`);
    wellFormed(
      evidence.every(({ validator }) => validator.length === 64),
      'evidence must name a key of 32 bytes',
    );
    return { heartbeats, evidence };
  };
}

export const reports: Section<Reports> = {
  name: 'reports',
  typeUrl: '/leveret.staking.v1.MsgReports',
  // This holds every validator's heartbeat, and the most evidence.
  maxBytes: 9600,
  read: readReports,
  encode: ({ heartbeats, evidence }) =>
    encode(MsgReportsSchema, {
      heartbeats: heartbeats.map((heartbeat) => ({ ...heartbeat, layer: BigInt(heartbeat.layer) })),
      evidence: evidence.map(({ validator, first, second }) => ({
        validator: fromHex(validator),
        first,
        second,
      })),
    }),
  check(context, { heartbeats, evidence }) {
    if (heartbeats.length > 0) {
      const roll = rolls.get(context);
      const areAwaited = roll && heartbeats.every((heartbeat) => isAwaited(context, roll, heartbeat));
      demand(
        areAwaited && areSigned(context, roll, heartbeats),
        'BadHeartbeat',
        'a heartbeat is stale or forged',
      );
    }
    if (evidence.length === 0) return;
    const ledger = new Ledger(context);
    for (const each of evidence)
      demand(
        punishableEpoch(ledger, each) !== undefined,
        'BadEvidence',
        'evidence is stale or proves nothing',
      );
  },
  // The block takes the union, so one honest proposer is enough.
  merge(_, proposed) {
    const all = proposed.map(({ value }) => value);
    const heartbeats = new Map(all.flatMap((value) => value.heartbeats).map((each) => [each.signer, each]));
    const evidence = new Map(
      all.flatMap((value) => value.evidence).map((each) => [each.validator + each.first.join(), each]),
    );
    return {
      heartbeats: [...heartbeats.values()].sort((a, b) => a.signer - b.signer),
      evidence: [...evidence].sort(([a], [b]) => compare(a, b)).map(([, each]) => each),
    };
  },
};
