// Judges evidence from a stranger, on a state.
import { asBuffer, equalBytes, type Hex, readU64, utf8 } from '../bytes.ts';
import type { StateReader } from '../state/state.ts';
import { getUpgrades } from '../state/upgrades.ts';
import { getValidators } from '../state/validators.ts';
import type { DoubleSignature, Offence } from './evidence.ts';
import type { Genesis } from './genesis.ts';
import { epochOf } from './params.ts';
import { Schedule } from './schedule.ts';

/**
 * A header is its tag, the domain, the parent and the layer. Then come the bytes that name its slot,
 * which in Hare are the type and the iteration, and those that it says there.
 */
const HEADERS = [
  { tag: utf8('leveret/hare'), slotBytes: 5, sayingBytes: 36 },
  { tag: utf8('leveret/proposed'), slotBytes: 0, sayingBytes: 32 },
];
const [DOMAIN_BYTES, PARENT_BYTES, LAYER_BYTES, SIGNATURE_BYTES] = [32, 32, 8, 64];

interface Court {
  genesis: Genesis;
  genesisHash: Hex;
  state: StateReader;
  lastLayer: number;
}

/** Two headers prove an offence if they differ only in what they say, and a validator of their layer signed both. */
export function offenceIn(
  { genesis, genesisHash, state, lastLayer }: Court,
  { validator, first, second }: DoubleSignature,
  isSigned: (message: Uint8Array, signature: Uint8Array) => boolean,
): Offence | undefined {
  const form = HEADERS.find(({ tag }) => equalBytes(tag, first.subarray(0, tag.length)));
  if (!form) return undefined;
  const layerAt = form.tag.length + DOMAIN_BYTES + PARENT_BYTES;
  const sayingAt = layerAt + LAYER_BYTES + form.slotBytes;
  const end = sayingAt + form.sayingBytes;
  const agreeUpTo = (at: number): boolean => equalBytes(first.subarray(0, at), second.subarray(0, at));
  if ([first, second].some(({ length }) => length !== end + SIGNATURE_BYTES)) return undefined;
  if (!agreeUpTo(sayingAt) || agreeUpTo(end)) return undefined;
  const layer = Number(readU64(first, layerAt));
  if (layer < 1 || layer > lastLayer) return undefined;
  const domain = asBuffer(first).toString('hex', form.tag.length, form.tag.length + DOMAIN_BYTES);
  const epoch = epochOf(genesis.params, layer);
  const isProved =
    domain === new Schedule(genesis, genesisHash, getUpgrades(state)).domain(layer) &&
    [first, second].every((signed) => isSigned(signed.subarray(0, end), signed.subarray(end))) &&
    getValidators(state, epoch).some(({ key }) => key === validator);
  return isProved ? { layer, epoch } : undefined;
}
