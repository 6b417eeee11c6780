import type { FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { FileDeleter, MultipartStorage } from '../../common/interfaces/storage.interface.js';
import { badOption, within } from '../../common/options/option-readers.js';
import { storageNamed } from '../../common/options/settings.js';
import { nameAmong } from '../../common/options/storage-overrides.js';
import { readKeyOrReference, variantsIn } from '../../files/form/file-reference.js';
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
  /**
   * The deleter of a built-in storage, or of the built-in storage that a custom one passes its
   * files to. Otherwise `undefined`.
   */
  readonly deleter: FileDeleter | undefined;
  readonly variants: readonly OldFile[];
}

/**
 * Returns the storage that a `storage` option names, or else the route's. Throws if there is none.
 */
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
 * Parses one argument of `delete()` or `replaces()`. The file is in the storage that its reference
 * names, or else in the storage that `fallback` gives, or else in the route's. Returns `undefined`
 * for `null`, `undefined` or an empty string.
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
  const beside = storage === replacement?.storage ? { replacement } : { storage };
  const variants = variantsIn(value).flatMap(
    (each) => readOldFile(method, each, settings, beside) ?? [],
  );
  return { keyOrLocation: named.key, storage, storageName, deleter, variants };
}
