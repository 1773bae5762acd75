// A supervisor restarts a node that exits. A halt that needs a person is so written down, and outlasts that.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { hasDiverged, needsPerson } from '../../../machines/node/halts.ts';
import { messageOf } from '../../../src/errors.ts';
import { writeDurably } from '../../files/durable.ts';
import { UsageError } from '../../files/errors.ts';

/** It lies outside data/ and journal/, so that deleting those does not clear it. */
const noteOf = (home: string): string => join(home, 'HALTED');
const readNote = (home: string): string => readFileSync(noteOf(home), 'utf8').trim();
const clearing = (home: string): string => `It will not start until you mend that and delete ${noteOf(home)}`;

/** Writes the halt down if it must last, and gives the error to exit with. */
export function recordHalt(home: string, cause: string, nowMs: number): Error {
  const halted = `the node halted: ${cause}`;
  if (!needsPerson(cause)) return new Error(halted);
  try {
    writeDurably(noteOf(home), `${new Date(nowMs).toISOString()}: ${cause}\n`);
    return new Error(`${halted}. ${clearing(home)}`);
  } catch (error) {
    // Only the exit code is left to keep a supervisor from starting it again.
    return new UsageError(`${halted}. Do not start it until that is mended (${messageOf(error)})`);
  }
}

export function checkNotHalted(home: string): void {
  if (existsSync(noteOf(home)))
    throw new UsageError(`the node halted at ${readNote(home)}. ${clearing(home)}`);
}

/** A rollback or a reset is what a person does about a divergence. */
export function clearDivergence(home: string): void {
  if (existsSync(noteOf(home)) && hasDiverged(readNote(home))) rmSync(noteOf(home));
}
