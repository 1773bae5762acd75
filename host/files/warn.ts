import { printable } from './printable.ts';

/** On standard error, so that what a command prints stays its result alone. */
export function warn(text: string): void {
  process.stderr.write(`warning: ${printable(text)}\n`);
}
