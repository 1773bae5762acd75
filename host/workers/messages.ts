// What crosses between the runner and its thread. Bytes cross as latin1 strings: cloning a small view
// copies the whole buffer behind it, which is Node's 8 KiB pool or a gossip frame of megabytes.
import type { Execution } from '../../src/app/execution.ts';
import { asBuffer, type Hex } from '../../src/bytes.ts';
import type { Block } from '../../src/chain/block.ts';
import type { Genesis } from '../../src/chain/genesis.ts';
import type { Entry } from '../../src/ports.ts';

export interface ThreadData {
  genesis: Genesis;
  /** Shared memory. Runs with an id up to its one number are aborted. */
  abortedUpTo: BigInt64Array;
}

type PackedEntry = [key: string, value: string];

export interface PackedExecution extends Omit<Execution, 'changes'> {
  changes: [key: string, before: string | undefined, after: string | undefined][];
}

export type Question = { type: 'reset'; state: PackedEntry[] } | { type: 'run'; block: Block };
export type Command = (Question & { id: bigint }) | { type: 'commit'; blockHash: Hex };
export type Answer = { id: bigint } & ({ value: Hex | PackedExecution } | { problem: string });

const pack = (bytes: Uint8Array): string => asBuffer(bytes).toString('latin1');
const unpack = (text: string): Uint8Array => Buffer.from(text, 'latin1');

export const packState = (state: readonly Entry[]): PackedEntry[] => state.map(([k, v]) => [k, pack(v)]);
export const unpackState = (state: PackedEntry[]): Entry[] => state.map(([k, v]) => [k, unpack(v)]);

export const packExecution = (execution: Execution): PackedExecution => ({
  ...execution,
  changes: execution.changes.map(({ key, before, after }) => [
    key,
    before && pack(before),
    after && pack(after),
  ]),
});

export const unpackExecution = (packed: PackedExecution): Execution => ({
  ...packed,
  changes: packed.changes.map(([key, before, after]) => ({
    key,
    before: before === undefined ? undefined : unpack(before),
    after: after === undefined ? undefined : unpack(after),
  })),
});
