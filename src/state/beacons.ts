import { concat, fromHex, type Hex, toHex } from '../bytes.ts';
import type { State, StateReader } from './state.ts';

const SOURCES = ['genesis', 'certified', 'fallback'] as const;

export interface BeaconRecord {
  value: Hex;
  source: (typeof SOURCES)[number];
}

const keyOf = (epoch: number): string => `beacon/${epoch}`;

/** A certified record is stored by the block that carries it, so before its epoch begins. */
export function getBeaconRecord(state: StateReader, epoch: number): BeaconRecord | undefined {
  const bytes = state.get(keyOf(epoch));
  const source = bytes && SOURCES[bytes[0] ?? -1];
  return source && { source, value: toHex(bytes.subarray(1)) };
}

export function setBeaconRecord(state: State, epoch: number, { value, source }: BeaconRecord): void {
  state.set(keyOf(epoch), concat(Uint8Array.of(SOURCES.indexOf(source)), fromHex(value)));
}
