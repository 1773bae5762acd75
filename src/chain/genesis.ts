import type { Application } from '../app/application.ts';
import type { Module } from '../app/module.ts';
import { compare, fromHex, type Hex, sha256Hex, utf8 } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { encode } from '../proto/codec.ts';
import { GenesisSchema } from '../proto/gen/chain_pb.ts';
import { byKey, toWire, type Validator } from '../state/validators.ts';
import type { Params, PRESETS } from './params.ts';
import { PROTOCOLS, protocolNumbered } from './protocols.ts';

/** A new network starts at the newest. */
export const PROTOCOL_VERSION = PROTOCOLS.length;

export interface Balance {
  address: Hex;
  amount: bigint;
}

export interface Genesis {
  /** The file holds only its name. */
  app: Application;
  protocolVersion: number;
  chainId: string;
  /** When layer 1 begins. */
  timeMs: number;
  params: Params;
  validators: readonly Validator[];
  balances: readonly Balance[];
  /** The account that may send privileged messages. Without one, the validators never change. */
  authority?: Hex | undefined;
  /** The modules' sections, by name. One that is left out means its defaults. */
  modules?: Readonly<Record<string, unknown>> | undefined;
  /** The modules' upgrades that hold from the start. */
  upgrades?: readonly string[] | undefined;
  exported?: Exported | undefined;
}

/** What a chain takes over from an earlier one, besides its balances. */
export interface Exported {
  chainId: string;
  height: number;
  /** Of the accounts that have sent a tx. */
  sequences: readonly { address: Hex; sequence: bigint }[];
  /** The modules' rows. */
  rows: readonly { key: string; value: Hex }[];
}

/** How a new network begins: at this protocol and, if that allows any, with every upgrade of its modules. */
export function newNetwork(
  app: Application,
  protocolVersion = PROTOCOL_VERSION,
): Pick<Genesis, 'app' | 'protocolVersion' | 'upgrades'> {
  const hasUpgrades = app.upgrades.size > 0 && protocolNumbered(protocolVersion)?.signalsInState;
  return { app, protocolVersion, ...(hasUpgrades && { upgrades: [...app.upgrades.keys()] }) };
}

/** Gives a new chain one of its application's optional modules, with the section of a preset. */
export function withModule(genesis: Genesis, name: string, preset: keyof typeof PRESETS): Genesis {
  const module = genesis.app.declared.find((each) => each.name === name && each.optional);
  wellFormed(module, `the application has no optional module ${name}`);
  const section = (preset === 'devnet' && module.devnet?.genesis) || module.genesis?.defaults;
  const modules = { ...genesis.modules, [name]: section };
  return { ...genesis, app: genesis.app.forSections(modules), modules };
}

const exportedToWire = ({ chainId, height, sequences, rows }: Exported) => ({
  chainId,
  height: BigInt(height),
  sequences: sequences
    .toSorted((a, b) => compare(a.address, b.address))
    .map(({ address, sequence }) => ({ address: fromHex(address), sequence })),
  rows: rows
    .toSorted((a, b) => compare(a.key, b.key))
    .map(({ key, value }) => ({ key, value: fromHex(value) })),
});

export const sectionOf = ({ modules }: Genesis, { name, genesis }: Module): unknown =>
  modules && Object.hasOwn(modules, name) ? modules[name] : genesis?.defaults;

/** The parts of a genesis that can be large, and what is worked out from them. */
interface Bulk {
  hash: Hex;
  supply(): bigint;
  balances(): Iterable<Balance>;
  exported(): Exported | undefined;
}

const bulks = new WeakMap<Genesis, Bulk>();

/** A whole genesis that holds none of its bulk. Each use of `balances` or `exported`, as by a spread, reads it anew. */
export function abridge(rest: Omit<Genesis, 'balances' | 'exported'>, bulk: Bulk): Genesis {
  const genesis = {
    ...rest,
    get balances() {
      return [...bulk.balances()];
    },
    get exported() {
      return bulk.exported();
    },
  };
  bulks.set(genesis, bulk);
  return genesis;
}

/** It does not read the bulk. */
export const withoutBulk = (genesis: Genesis): Omit<Genesis, 'balances' | 'exported'> =>
  Object.fromEntries(
    Object.keys(genesis).flatMap((key) =>
      key === 'balances' || key === 'exported' ? [] : [[key, Reflect.get(genesis, key)]],
    ),
  ) as Genesis;

/** Undefined unless the genesis is abridged. */
export const knownSupply = (genesis: Genesis): bigint | undefined => bulks.get(genesis)?.supply();

/** One at a time, however many they are. */
export const balancesOf = (genesis: Genesis): Iterable<Balance> =>
  bulks.get(genesis)?.balances() ?? genesis.balances;

/** Canonical protobuf, so neither a file's layout nor the order of its lists matters. */
export function encodeGenesis(genesis: Genesis): Uint8Array {
  const { name, modules } = genesis.app;
  return encode(GenesisSchema, {
    protocolVersion: genesis.protocolVersion,
    chainId: genesis.chainId,
    timeMs: BigInt(genesis.timeMs),
    params: { ...genesis.params, blockGasLimit: BigInt(genesis.params.blockGasLimit) },
    validators: genesis.validators.toSorted(byKey).map(toWire),
    balances: genesis.balances
      .toSorted((a, b) => compare(a.address, b.address))
      .map(({ address, amount }) => ({ address: fromHex(address), amount })),
    authority: fromHex(genesis.authority ?? ''),
    sections: modules.flatMap((module) => module.genesis?.encode(sectionOf(genesis, module)) ?? []),
    application: name ? [name, ...modules.map((module) => module.name)] : [],
    upgrades: genesis.upgrades?.toSorted(compare) ?? [],
    ...(genesis.exported && { exported: exportedToWire(genesis.exported) }),
  });
}

export const hashGenesis = (genesis: Genesis): Hex =>
  bulks.get(genesis)?.hash ?? sha256Hex(utf8('leveret/genesis'), encodeGenesis(genesis));
