import type { MultipartStorage, StoredFile } from '../../common/interfaces/storage.interface.js';
import { onceForEach } from '../../common/utils/once-for-each.js';

// Which requests of this process have a new file that another request could ask to delete.
// A file goes by several names, since only our own storages can tell two spellings of a key apart.

/** A request's transaction, as another request's deletion sees it. */
export interface FileHolder {
  /** Set once the request is over. It settles when its files are kept or rolled back. */
  readonly filesSettled: Promise<unknown> | undefined;
  /** Has the request run `deletion` when it is over. */
  takeOver(deletion: () => Promise<void>): void;
}

const holders = new Map<string, FileHolder[]>();

let lastStorageId = 0;

const idOf = onceForEach((_storage: MultipartStorage) => {
  lastStorageId++;
  return lastStorageId;
});

/** For a storage of the app's own, which we know only as that object. */
export function nameWithin(storage: MultipartStorage, keyOrLocation: string): string {
  return `${idOf(storage)}\0${keyOrLocation}`;
}

export function namesOfNewFile(storage: MultipartStorage, stored: StoredFile): string[] {
  const { key, location, chosenKey, deleter } = stored;
  // A key that we have generated is the same in no two storages.
  if (deleter && !chosenKey) return [key ?? location];
  const names = chosenKey ? [chosenKey.identity] : [];
  // A storage without `delete` may pick another for each tenant, so that equal keys are other files.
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
