import type { FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { FileDeleter, MultipartStorage } from '../common/interfaces/storage.interface.js';

/** The key of a storage's deleter. `Symbol.for` lets the ESM and CommonJS builds share it. */
const DELETER = Symbol.for('nestjs-multipart.home');

type Deleting = Pick<FileStorage, 'delete'>;
type Marked = Partial<Deleting> & { [DELETER]?: Deleting & { deleter: FileDeleter } };

/**
 * Attaches a deleter to a built-in storage's methods. The deleter is copied along when an app
 * spreads the storage into one of its own.
 */
export function withDeleter<Methods extends Deleting>(
  methods: Methods,
  deleter: FileDeleter,
): Methods {
  return { ...methods, [DELETER]: { delete: methods.delete, deleter } };
}

export function deleterOfStorage(storage: MultipartStorage & Marked): FileDeleter | undefined {
  return storage[DELETER]?.deleter;
}

/**
 * Whether a storage still has its built-in `delete`. If the app has replaced that method, deletions
 * must call the app's method instead of the deleter.
 */
export function hasOurDelete(storage: MultipartStorage & Marked): boolean {
  return storage[DELETER]?.delete === storage.delete;
}
