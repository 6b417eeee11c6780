/** Whether a Node error has one of the codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? '');
}

/** For `catch`: a file that is not there is no error. */
export function ignoreMissing(error: unknown): void {
  if (!hasCode(error, 'ENOENT')) throw error;
}

/** For `catch`: an optional peer that is not installed is no error. */
export function ignoreAbsentModule(error: unknown): undefined {
  // A bundle has no code for it.
  const isAbsent = /^(?:Cannot find (?:module|package)|Dynamic require of)/.test(
    String((error as Error | undefined)?.message),
  );
  if (!isAbsent && !hasCode(error, 'ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND')) throw error;
}
