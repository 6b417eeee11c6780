import type { FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { FileHome, MultipartStorage } from '../common/interfaces/storage.interface.js';

/** Registered, so that the ESM and CommonJS builds see the same one. */
const HOME = Symbol.for('nestjs-multipart.home');

type Deleting = Pick<FileStorage, 'delete'>;
type Marked = Partial<Deleting> & { [HOME]?: Deleting & { home: FileHome } };

/** Marks a storage as ours. The mark is copied when an app spreads the storage into one of its own. */
export function withHome<Methods extends Deleting>(methods: Methods, home: FileHome): Methods {
  return { ...methods, [HOME]: { delete: methods.delete, home } };
}

export function homeOfStorage(storage: MultipartStorage & Marked): FileHome | undefined {
  return storage[HOME]?.home;
}

/** False if the app has put a `delete` of its own in the place of ours, which must then be called. */
export function hasOurDelete(storage: MultipartStorage & Marked): boolean {
  return storage[HOME]?.delete === storage.delete;
}
