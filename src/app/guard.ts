// A module's mistake must not fork the chain unseen. This guards against mistakes, and is no sandbox.
import { BrokenInvariant, Malformed, messageOf } from '../errors.ts';
import { Failure } from './failure.ts';

/** A module made a mistake that every node meets alike. In a message, it fails the tx. */
export class ModuleError extends Error {
  override name = 'ModuleError';
}

/** Something went wrong that other nodes may not meet, so it must halt this node and fail no tx. */
export class LocalFault extends Error {
  override name = 'LocalFault';
}

interface Call {
  module: string;
  /** The call ends in this error even if the module catches it. */
  error: Error | undefined;
}

let current: Call | undefined;

const isLocal = (error: unknown): boolean =>
  error instanceof BrokenInvariant ||
  (error instanceof RangeError && /call stack size|allocation failed/.test(error.message));

const localFault = ({ module }: Call, error: unknown): LocalFault =>
  error instanceof LocalFault ? error : new LocalFault(`module ${module} met a fault: ${messageOf(error)}`);

function blame(call: Call, error: unknown): unknown {
  if (error instanceof LocalFault || isLocal(error)) return localFault(call, error);
  if (call.error) return call.error;
  if (error instanceof Failure || error instanceof Malformed || error instanceof ModuleError) return error;
  return new ModuleError(`module ${call.module} threw: ${messageOf(error)}`);
}

/** Runs a module's code. Throws Failure, Malformed, ModuleError or LocalFault. */
export function inModule<T>(module: string, work: () => T): T {
  const outer = current;
  const call: Call = { module, error: undefined };
  current = call;
  try {
    const result = work();
    if (result instanceof Promise) {
      result.catch(() => {});
      forbid('returned a promise: its code must not be async');
    }
    if (call.error) throw call.error;
    return result;
  } catch (error) {
    const blamed = blame(call, error);
    if (outer && blamed instanceof LocalFault) outer.error = blamed;
    throw blamed;
  } finally {
    current = outer;
  }
}

/** Runs the node's own code on a module's behalf. It may use the clock and the disk, and its errors are local. */
export function inNode<T>(work: () => T): T {
  const call = current;
  current = undefined;
  try {
    return work();
  } catch (error) {
    if (call) call.error = localFault(call, error);
    throw error;
  } finally {
    current = call;
  }
}

/** Throws if a module's code is running. `deed` follows the module's name in the error. */
export function forbid(deed: string): void {
  if (!current) return;
  current.error ??= new ModuleError(`module ${current.module} ${deed}`);
  throw current.error;
}
