import { setFlagsFromString } from 'node:v8';

/** For a process that runs nodes. docs/performance.md has what each is worth. */
export function tuneEngine(): void {
  // No stack is ever printed, and libp2p throws an error to itself after each read.
  Error.stackTraceLimit = 0;
  // The code is wide and has few hot loops: inlining doubles the compiler's work, and gains little.
  setFlagsFromString('--no-turbo-inlining');
  // Where memory is plentiful, V8 would let the heap reach four times what is alive.
  setFlagsFromString('--heap-growing-percent=100');
}
