import type { FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { FileDeleter, MultipartStorage } from '../common/interfaces/storage.interface.js';

/** Registered, so that the ESM and CommonJS builds see the same one. */
const DELETER = Symbol.for('nestjs-multipart.home');

type Deleting = Pick<FileStorage, 'delete'>;
type Marked = Partial<Deleting> & { [DELETER]?: Deleting & { deleter: FileDeleter } };

/** Marks a storage as ours. The mark is copied when an app spreads the storage into one of its own. */
export function withDeleter<Methods extends Deleting>(
  methods: Methods,
  deleter: FileDeleter,
): Methods {
  return { ...methods, [DELETER]: { delete: methods.delete, deleter } };
}

export function deleterOfStorage(storage: MultipartStorage & Marked): FileDeleter | undefined {
  return storage[DELETER]?.deleter;
}

/** False if the app has put a `delete` of its own in the place of ours, which must then be called. */
export function hasOurDelete(storage: MultipartStorage & Marked): boolean {
  return storage[DELETER]?.delete === storage.delete;
}
