// What the state holds of upgrades. Under protocol 1 it holds nothing.
import { fromHex, type Hex, toHex } from '../bytes.ts';
import { PROTOCOLS, type Protocol, protocolNumbered, versionIn } from '../chain/protocols.ts';
import { invariant } from '../errors.ts';
import { decode, encode } from '../proto/codec.ts';
import { UpgradesSchema } from '../proto/gen/chain_pb.ts';
import type { State, StateReader } from './state.ts';

/** All that is needed here of a genesis. */
type Genesis = { protocolVersion: number };

export interface Signal {
  /** The tx's sender. */
  operator: Hex;
  name: string;
  isWithdrawal: boolean;
}

export interface Scheduled {
  name: string;
  firstLayer: number;
}

export interface Upgrades {
  /** Of the upgrades that are not scheduled, oldest first. */
  signals: readonly { operator: Hex; name: string }[];
  /** Earliest first, with those that have begun. One that genesis names has the first layer 0. */
  scheduled: readonly Scheduled[];
}

export const NO_UPGRADES: Upgrades = { signals: [], scheduled: [] };

/** The first word of every key here. */
const UPGRADES_KEY = 'upgrades';
const activeKey = (name: string): string => `${UPGRADES_KEY}/${name}`;

export function getUpgrades(state: StateReader): Upgrades {
  const bytes = state.get(UPGRADES_KEY);
  if (!bytes) return NO_UPGRADES;
  const { signals, scheduled } = decode(UpgradesSchema, bytes);
  return {
    signals: signals.map(({ operator, name }) => ({ operator: toHex(operator), name })),
    scheduled: scheduled.map(({ name, firstLayer }) => ({ name, firstLayer: Number(firstLayer) })),
  };
}

export function setUpgrades(state: State, { signals, scheduled }: Upgrades): void {
  const bytes = encode(UpgradesSchema, {
    signals: signals.map(({ operator, name }) => ({ operator: fromHex(operator), name })),
    scheduled: scheduled.map(({ name, firstLayer }) => ({ name, firstLayer: BigInt(firstLayer) })),
  });
  state.set(UPGRADES_KEY, bytes.length > 0 ? bytes : undefined);
}

export const activate = (state: State, name: string): void => state.set(activeKey(name), Uint8Array.of(1));

/** The chain began with this protocol or a later one. */
export const isBuiltIn = (genesis: Genesis, name: string): boolean =>
  (versionIn(name) ?? Infinity) <= genesis.protocolVersion;

/** It is true from the start of the upgrade's first block, so a state and its answer always agree. */
export const isActive = (genesis: Genesis, state: StateReader, name: string): boolean =>
  isBuiltIn(genesis, name) || state.get(activeKey(name)) !== undefined;

/** The protocol of the block that is running on `state`, or that ran last. For any other, ask `Chain.protocol`. */
export function protocolOf(genesis: Genesis, state: StateReader): Protocol {
  const upgraded = PROTOCOLS.findLast(({ name }) => isActive(genesis, state, name));
  const protocol = upgraded ?? protocolNumbered(genesis.protocolVersion);
  invariant(protocol, 'genesis names a protocol of this release');
  return protocol;
}
