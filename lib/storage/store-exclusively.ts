import { StorageConflictException } from '../common/exceptions/storage.exceptions.js';
import type { FileDeleter, StoredFile } from '../common/interfaces/storage.interface.js';
import { logError } from '../common/utils/logger.js';
import type { KeyChoice } from './choose-key.js';
import { claimKey } from './key-claims.js';
import { withKeyLock } from './key-locks.js';

/** A file that has been written in full, but is not under its key yet. */
export interface PreparedFile extends Required<
  Omit<StoredFile, 'location' | 'deleter' | 'chosenKey' | 'remove'>
> {
  /** Puts the file under its key. If the call fails or is never made, `remove` cleans up. */
  publish(): Promise<void>;
  /** Whether `publish` has replaced a file. */
  hasEarlierFile(): boolean;
  /**
   * Rolls the file back. `isSuperseded` says that the app has changed the key since `publish`, so
   * that neither this file nor the earlier one belongs under it.
   */
  remove(isSuperseded: boolean): Promise<void>;
}

export interface StoreTarget {
  readonly location: string;
  /** A string that is equal for every spelling of the location. Default: `location`. */
  readonly identity?: string;
}

/**
 * Stores a file, and holds a claim on its key from `store` until the file is kept or removed.
 * Throws a `StorageConflictException` if an undecided upload has the key. Two undecided files under
 * one key would overwrite each other, and the rollback of one would delete the other.
 */
export async function storeExclusively(
  { isChosen, fieldName, whenChecked, failEarly, withinLimit, isRequestOver }: KeyChoice,
  { location, identity = location }: StoreTarget,
  deleter: FileDeleter,
  prepare: () => Promise<PreparedFile>,
): Promise<StoredFile> {
  const claim = await claimKey(identity, isRequestOver);
  if (!claim) throw new StorageConflictException(fieldName);
  const prepared = await prepare().catch((error: unknown) => {
    claim.release();
    throw error;
  });
  let publishing: Promise<void> | undefined;
  let isPublished = false;
  // Nobody else knows a random key, so only a chosen one needs the lock.
  const locked = (task: () => Promise<void>): Promise<void> =>
    isChosen ? withKeyLock(identity, task) : task();
  const putUnderKey = (): Promise<void> =>
    locked(async () => {
      claim.isSuperseded = false;
      await prepared.publish();
      isPublished = true;
    });
  const rollBack = (): Promise<void> =>
    locked(() => prepared.remove(isChosen && claim.isSuperseded));
  const publish = (): Promise<void> =>
    (publishing ??= whenChecked ? withinLimit(putUnderKey) : putUnderKey());
  const settle = (decide: () => Promise<void>): Promise<void> => {
    claim.isSettling = true;
    return Promise.allSettled([publishing])
      .then(() => withinLimit(decide))
      .finally(() => claim.release());
  };
  const remove = (): Promise<void> => settle(rollBack);
  if (whenChecked) {
    whenChecked(publish);
  } else {
    await publish().catch(async (error: unknown) => {
      failEarly?.(error);
      await remove().catch((cause) => logError('Could not roll a file back', cause));
      throw error;
    });
  }
  const { key, details } = prepared;
  return {
    location,
    key,
    details,
    deleter,
    chosenKey: isChosen ? { identity, hasEarlierFile: () => prepared.hasEarlierFile() } : undefined,
    open: () => prepared.open(),
    keep: () => settle(() => (isPublished ? prepared.keep() : rollBack())),
    remove,
  };
}
