import { type Committed, draftOn } from '../app/context.ts';
import { Failure } from '../app/failure.ts';
import { MAX_QUERY_GAS } from '../app/gas.ts';
import type { Verifier } from '../ports.ts';
import { protocolOf } from '../state/upgrades.ts';
import { decodeUnsignedTx } from '../tx/decode.ts';
import { Scale } from '../tx/scale.ts';
import { runMessages } from './execute.ts';

/** A tx that is sent for an estimate lacks its fee and signature, which take this much. */
const UNSIGNED_BYTES = 128;
/** Keplr's lacks its key as well. */
const KEY_BYTES = 72;

/** The gas that a tx would use in the next block. Throws Malformed, or the Failure of a metered message. */
export function estimateGas(
  { genesis, genesisHash, state, head }: Committed,
  verifier: Verifier,
  raw: Uint8Array,
): number {
  const { app, params } = genesis;
  const { sender, messages, hasKey } = decodeUnsignedTx(app, raw);
  const size = raw.length + UNSIGNED_BYTES + (hasKey ? 0 : KEY_BYTES);
  const forBytes = params.gasPerByte * size;
  if (messages.every((msg) => app.typeOf(msg).item.weight)) return forBytes;
  const gas = BigInt(forBytes + MAX_QUERY_GAS);
  const tx = { id: '', sender, nonce: 0n, fee: 0n, gas, spend: 0n, size, timeoutHeight: 0n, messages };
  const block = { layer: head.layer + 1, timeMs: head.timeMs + params.layerDurationMs };
  const limit = new Scale(genesis, protocolOf(genesis, state)).gasLimit(tx);
  const result = runMessages({ genesis, genesisHash, verifier, block }, draftOn(state), tx, limit);
  if (result?.code) throw new Failure(result.codespace, result.code, result.log);
  return result?.gasUsed ?? forBytes;
}
