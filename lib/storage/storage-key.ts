import { randomUUID } from 'node:crypto';
import mime from 'mime-types';
import { StorageConflictException } from '../exceptions/storage.exceptions.js';
import type { IncomingFile, StoredFile } from './storage.interface.js';

/** The extension comes from the content alone: the client's could make a server run the file. */
export function generateKey({ detectedType }: IncomingFile): string {
  const extension = detectedType && mime.extension(detectedType);
  return extension ? `${randomUUID()}.${extension}` : randomUUID();
}

/** By location; the value is set once the file is being kept or removed. */
const claims = new Map<string, Promise<unknown> | undefined>();

/**
 * Holds `location` from `store` until the file is kept or removed. Two undecided files in one
 * place would overwrite each other, and the rollback of one would delete the other.
 */
export async function storeExclusively(
  location: string,
  file: IncomingFile,
  store: () => Promise<Required<Omit<StoredFile, 'location'>>>,
): Promise<StoredFile> {
  await claims.get(location);
  if (claims.has(location)) throw new StorageConflictException(file.fieldName);
  claims.set(location, undefined);
  const settle = (outcome: Promise<void>): Promise<void> => {
    const settled = outcome.finally(() => claims.delete(location));
    claims.set(location, Promise.allSettled([settled]));
    return settled;
  };
  try {
    const stored = await store();
    return {
      ...stored,
      location,
      keep: () => settle(stored.keep()),
      remove: () => settle(stored.remove()),
    };
  } catch (error) {
    claims.delete(location);
    throw error;
  }
}
