/** A fault in the command line or in a home's files, which the user can mend. The CLI exits 2 for it. */
export class UsageError extends Error {
  override name = 'UsageError';
}

/** The `code` of a system or library error, such as `ENOENT`. */
export const codeOf = (error: unknown): unknown =>
  error instanceof Error && 'code' in error ? error.code : undefined;
