import type { FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { FileDeleter, MultipartStorage } from '../../common/interfaces/storage.interface.js';
import { badOption, within } from '../../common/options/option-readers.js';
import { storageNamed } from '../../common/options/settings.js';
import { nameAmong } from '../../common/options/storage-overrides.js';
import { readKeyOrReference } from '../../files/form/file-reference.js';
import { deleterOfStorage } from '../../storage/file-deleter.js';
import type { NewFile } from './new-file.js';
import type { TransactionEnvironment } from './transaction-environment.js';

type Storages = TransactionEnvironment['settings'];
type StorageOption = MultipartStorage | string | false;

/** A file that the app has asked to delete. */
export interface OldFile {
  readonly keyOrLocation: string;
  readonly storage: MultipartStorage & Partial<Pick<FileStorage, 'delete'>>;
  readonly storageName: string | undefined;
  /** Set if the storage is ours, or passes its files on to ours. */
  readonly deleter: FileDeleter | undefined;
}

/** The storage that a `storage` option names, or else the route's. Throws if there is none. */
export function chooseStorage(
  method: string,
  given: StorageOption | undefined,
  { storage, storages }: Storages,
): MultipartStorage {
  return within(method, () => {
    const chosen = storageNamed(given ?? storage, storages);
    if (chosen) return chosen;
    throw new Error(
      'the route has no storage. Pass { storage }, or set storage in MultipartModule.forRoot() or in @Multipart().',
    );
  });
}

/**
 * Reads one argument of `delete()` or `replaces()`. A reference that names its storage is in that
 * one, and anything else in `fallback`. Gives `undefined` if the argument stands for no file.
 */
export function readOldFile(
  method: string,
  value: unknown,
  settings: Storages,
  fallback: { storage?: StorageOption | undefined; replacement?: NewFile },
): OldFile | undefined {
  if (value === null || value === undefined || value === '') return undefined;
  const named = readKeyOrReference(value);
  if (!named) throw badOption(`the argument of ${method}`, 'a key or a FileReference', value);
  if (/^\s*(?:\[\s*)?\{\s*"\w+"\s*:.*[}\]]\s*$/s.test(named.key))
    throw new Error(`${method} was given JSON text. Parse it, and pass the FileReference.`);
  const name = named.storage ?? undefined;
  if (name !== undefined && typeof name !== 'string')
    throw badOption(`${method}: the reference's storage`, 'the name of a storage', name);
  const { replacement } = fallback;
  const storage: OldFile['storage'] = chooseStorage(
    method,
    name ?? replacement?.storage ?? fallback.storage,
    settings,
  );
  const deleter =
    deleterOfStorage(storage) ??
    (storage === replacement?.storage ? replacement.stored?.deleter : undefined);
  if (!storage.delete && !deleter)
    throw new Error(
      `${method} needs a storage with delete(), such as diskStorage() or s3Storage().`,
    );
  const storageName = name ?? nameAmong(settings.storages, storage);
  return { keyOrLocation: named.key, storage, storageName, deleter };
}
