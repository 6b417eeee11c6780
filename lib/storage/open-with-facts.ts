import type { FileStat, FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { OpenFile } from '../files/content/open-file.js';

/**
 * The key of a storage's `OpenWithFacts`. `Symbol.for` lets the ESM and CommonJS builds share it.
 */
const OPEN_WITH_FACTS = Symbol.for('nestjs-multipart.one-handle');

/** Opens a file and returns it with its metadata. Throws `FILE_NOT_FOUND`, as `open` does. */
export type OpenWithFacts = (key: string) => Promise<{ file: OpenFile; facts: FileStat }>;

type Reading = Pick<FileStorage, 'open' | 'stat'>;
type Marked = Reading & { [OPEN_WITH_FACTS]?: Reading & { openWithFacts: OpenWithFacts } };

/** Attaches a function that lets a download make one call instead of `stat` and `open`. */
export function withOpenWithFacts<Methods extends Reading>(
  methods: Methods,
  openWithFacts: OpenWithFacts,
): Methods {
  return { ...methods, [OPEN_WITH_FACTS]: { ...methods, openWithFacts } };
}

/**
 * Returns a storage's `OpenWithFacts`, if it has one. Returns `undefined` if the app has replaced
 * the storage's `stat` or `open`, so that the app's methods are not bypassed.
 */
export function openWithFactsOf(storage: Marked): OpenWithFacts | undefined {
  const ours = storage[OPEN_WITH_FACTS];
  const isUnchanged = ours?.stat === storage.stat && ours.open === storage.open;
  return isUnchanged ? ours.openWithFacts : undefined;
}
