import type { FileStat, FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { OpenFile } from '../files/content/open-file.js';

/** Registered, so that the ESM and CommonJS builds see the same one. */
const OPEN_WITH_FACTS = Symbol.for('nestjs-multipart.one-handle');

/** Throws `FILE_NOT_FOUND` as `open` does. */
export type OpenWithFacts = (key: string) => Promise<{ file: OpenFile; facts: FileStat }>;

type Reading = Pick<FileStorage, 'open' | 'stat'>;
type Marked = Reading & { [OPEN_WITH_FACTS]?: Reading & { openWithFacts: OpenWithFacts } };

/** Offers downloads one call in place of `stat` and `open`. */
export function withOpenWithFacts<Methods extends Reading>(
  methods: Methods,
  openWithFacts: OpenWithFacts,
): Methods {
  return { ...methods, [OPEN_WITH_FACTS]: { ...methods, openWithFacts } };
}

/** A storage that is made from ours, and has a `stat` or an `open` of its own, is not passed by. */
export function openWithFactsOf(storage: Marked): OpenWithFacts | undefined {
  const ours = storage[OPEN_WITH_FACTS];
  const isUnchanged = ours?.stat === storage.stat && ours.open === storage.open;
  return isUnchanged ? ours.openWithFacts : undefined;
}
