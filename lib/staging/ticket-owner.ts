import type { StagingSettings } from '../options/staging-options.js';

/** Throws if there is none: all such requests would otherwise share their tokens. */
export async function ownerOf(request: object, { owner }: StagingSettings): Promise<string> {
  return readOwner(await owner(request));
}

export function readOwner(owner: unknown): string {
  if (
    typeof owner === 'bigint' ||
    Number.isFinite(owner) ||
    (typeof owner === 'string' && owner !== '')
  )
    return String(owner);
  throw new Error('staging.owner must give text or a number. Does a guard protect this route?');
}
