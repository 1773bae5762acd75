// What crosses between the runner and its thread. Bytes cross as latin1 strings: cloning a small view
// copies the whole buffer behind it, which is Node's 8 KiB pool or a gossip frame of megabytes.

import { asBuffer, type Hex } from '../../../src/bytes.ts';
import type { Block } from '../../../src/chain/block.ts';
import type { Genesis } from '../../../src/chain/genesis.ts';
import type { Execution } from '../../../src/execution/execution.ts';
import type { ExecutableTx, Msg, SendMsg } from '../../../src/tx/tx.ts';

export interface ThreadData {
  /** An application is code, so the thread loads its own from the file. */
  genesis: Omit<Genesis, 'app' | 'balances' | 'exported'>;
  genesisHash: Hex;
  appFile: string | undefined;
  /** The path of the chain's database, which the main thread has open. */
  data: string;
  /** Shared memory. Runs with an id up to its one number are aborted. */
  abortedUpTo: BigInt64Array;
}

/** The fields of each tx in turn, which clone far quicker than objects do. */
export interface PackedBlock extends Omit<Block, 'txs'> {
  txs: unknown[];
}

/** The last is the recipient, for a single transfer. */
type PackedTx = [Hex, Hex, bigint, bigint, bigint, bigint, number, bigint, Hex | readonly Msg[]];
const TX_FIELDS = 9;

export interface PackedExecution extends Omit<Execution, 'changes'> {
  changes: [key: string, before: string | undefined, after: string | undefined][];
}

export type Question = { type: 'reset'; layer: number } | { type: 'run'; block: PackedBlock };
export type Command = (Question & { id: bigint }) | { type: 'commit'; blockHash: Hex };
export type Answer = { id: bigint } & ({ value: Hex | PackedExecution } | { problem: string });

const pack = (bytes: Uint8Array): string => asBuffer(bytes).toString('latin1');
const unpack = (text: string): Uint8Array => Buffer.from(text, 'latin1');

export function packBlock(block: Block): PackedBlock {
  const txs: unknown[] = [];
  for (const { id, sender, nonce, fee, gas, spend, size, timeoutHeight, messages } of block.txs) {
    const [only] = messages;
    const what = messages.length === 1 && only?.type === 'send' ? (only as SendMsg).to : messages;
    txs.push(id, sender, nonce, fee, gas, spend, size, timeoutHeight, what);
  }
  return { ...block, txs };
}

export function unpackBlock(packed: PackedBlock): Block {
  const txs: ExecutableTx[] = [];
  for (let at = 0; at < packed.txs.length; at += TX_FIELDS) {
    const [id, sender, nonce, fee, gas, spend, size, timeoutHeight, what] = packed.txs.slice(
      at,
      at + TX_FIELDS,
    ) as PackedTx;
    const messages =
      typeof what === 'string' ? [{ type: 'send', from: sender, to: what, amount: spend } as const] : what;
    txs.push({ id, sender, nonce, fee, gas, spend, size, timeoutHeight, messages });
  }
  return { ...packed, txs };
}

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
