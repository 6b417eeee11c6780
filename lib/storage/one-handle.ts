import type { FileStat, FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { OpenFile } from '../files/content/open-file.js';

/** Registered, so that the ESM and CommonJS builds see the same one. */
const ONE_HANDLE = Symbol.for('nestjs-multipart.one-handle');

/** Throws `FILE_NOT_FOUND` as `open` does. */
export type OpenWithFacts = (key: string) => Promise<{ file: OpenFile; facts: FileStat }>;

type Reading = Pick<FileStorage, 'open' | 'stat'>;
type Marked = Reading & { [ONE_HANDLE]?: Reading & { openWithFacts: OpenWithFacts } };

/** Offers downloads one call in place of `stat` and `open`. */
export function withOneHandle<Methods extends Reading>(
  methods: Methods,
  openWithFacts: OpenWithFacts,
): Methods {
  return { ...methods, [ONE_HANDLE]: { ...methods, openWithFacts } };
}

/** A storage that is made from ours, and has a `stat` or an `open` of its own, is not passed by. */
export function oneHandleOf(storage: Marked): OpenWithFacts | undefined {
  const ours = storage[ONE_HANDLE];
  const isUnchanged = ours?.stat === storage.stat && ours.open === storage.open;
  return isUnchanged ? ours.openWithFacts : undefined;
}
