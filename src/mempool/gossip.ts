// A TxGossip message holds many txs, as a message for each tx would cost 25 times as much.
import { asBuffer } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import type { Random } from '../ports.ts';
import { encodeLists } from '../proto/codec.ts';
import { Reader } from '../tx/reader.ts';

export const MAX_BATCH_TXS = 200;
/** This counts tx bytes. A single tx may exceed it, should genesis allow one so large. */
export const MAX_BATCH_BYTES = 256 << 10;
const SALT_BYTES = 8;
/** The framing is the salt, and a tag and a length for each field. */
const MAX_FRAMING_BYTES = SALT_BYTES + 5 * (MAX_BATCH_TXS + 1);

export const encodeBatch = (txs: Uint8Array[], random: Random): Uint8Array =>
  encodeLists([random.bytes(SALT_BYTES)], txs);

function takeAll(fields: Reader): Uint8Array {
  fields.skipRest();
  return fields.all();
}

/** This throws Malformed. The txs are not looked into. */
export function decodeBatch(bytes: Uint8Array, maxTxBytes: number): Uint8Array[] {
  const tooLarge = `a batch holds at most ${MAX_BATCH_BYTES} bytes`;
  wellFormed(bytes.length <= Math.max(MAX_BATCH_BYTES, maxTxBytes) + MAX_FRAMING_BYTES, tooLarge);
  const { salt, txs } = new Reader('TxBatch', asBuffer(bytes)).whole((fields) => ({
    salt: fields.bytes(1),
    txs: fields.repeated(2, 'txs', takeAll),
  }));
  wellFormed(salt.length === SALT_BYTES, `a batch's salt is not ${SALT_BYTES} bytes`);
  wellFormed(txs.length > 0 && txs.length <= MAX_BATCH_TXS, `a batch holds 1 to ${MAX_BATCH_TXS} txs`);
  wellFormed(txs.length === 1 || txs.reduce((sum, tx) => sum + tx.length, 0) <= MAX_BATCH_BYTES, tooLarge);
  return txs;
}
