import type { MultipartStorage, StoredFile } from '../../common/interfaces/storage.interface.js';
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';

// Tracks which requests of this process hold a new file that another request could ask to delete. A
// file is listed under several names, since only the built-in storages can tell whether two
// spellings of a key mean the same file.

/** A request's transaction, as another request's deletion sees it. */
export interface FileHolder {
  /**
   * Settles when the request's files have been kept or rolled back. `undefined` until the request
   * is over.
   */
  readonly filesSettled: Promise<unknown> | undefined;
  /** Makes the request run `deletion` once the request is over. */
  takeOver(deletion: () => Promise<void>): void;
}

const holders = new Map<string, FileHolder[]>();

let lastStorageId = 0;

const idOf = memoizeByObject((_storage: MultipartStorage) => {
  lastStorageId++;
  return lastStorageId;
});

/**
 * Returns a name for a key or location that is unique to one storage object. A custom storage gives
 * its files no identity, so the object is all that we can go by.
 */
export function nameWithin(storage: MultipartStorage, keyOrLocation: string): string {
  return `${idOf(storage)}\0${keyOrLocation}`;
}

export function namesOfNewFile(storage: MultipartStorage, stored: StoredFile): string[] {
  const { key, location, chosenKey, deleter } = stored;
  // A generated key is unique across all storages, so it needs no prefix.
  if (deleter && !chosenKey) return [key ?? location];
  const names = chosenKey ? [chosenKey.identity] : [];
  // A storage without `delete()` may pass each tenant's files to a different storage. Equal keys
  // could then be different files, so its keys are not used as names.
  if ('delete' in storage)
    names.push(nameWithin(storage, key ?? location), nameWithin(storage, location));
  return names;
}

export function holdFile(names: readonly string[], holder: FileHolder): void {
  for (const name of names) holders.set(name, [...(holders.get(name) ?? []), holder]);
}

export function releaseFile(names: readonly string[], holder: FileHolder): void {
  for (const name of names) {
    const others = holders.get(name)?.filter((each) => each !== holder);
    if (others?.length) holders.set(name, others);
    else holders.delete(name);
  }
}

export function holderOf(names: readonly string[]): FileHolder | undefined {
  return names.flatMap((name) => holders.get(name) ?? [])[0];
}
