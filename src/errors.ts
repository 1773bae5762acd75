/** Bytes from outside that break their format. Every decoder refuses with this, or a subclass. */
export class Malformed extends Error {
  override name = 'Malformed';
}

/** Runs a decoder, giving its refusal as a value. Any other throw is a bug, and stays a throw. */
export function attempt<T>(decode: () => T): T | Malformed {
  try {
    return decode();
  } catch (error) {
    if (error instanceof Malformed) return error;
    throw error;
  }
}

export function wellFormed(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new Malformed(problem);
}

export class BrokenInvariant extends Error {}

/** For what the node's own logic guarantees. A breach halts the node. */
export function invariant(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new BrokenInvariant(`broken invariant: ${expectation}`);
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
