/** Whether a Node error has one of the codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? '');
}

/** A `catch` handler that ignores `ENOENT` and rethrows any other error. */
export function ignoreMissing(error: unknown): void {
  if (!hasCode(error, 'ENOENT')) throw error;
}

/**
 * A `catch` handler that ignores the error of importing an optional peer that is not installed, and
 * rethrows any other error.
 */
export function ignoreAbsentModule(error: unknown): undefined {
  // In a bundle the error has no `code`, so its message is checked too.
  const isAbsent = /^(?:Cannot find (?:module|package)|Dynamic require of)/.test(
    String((error as Error | undefined)?.message),
  );
  if (!isAbsent && !hasCode(error, 'ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND')) throw error;
}
