import type { AcceptList } from '../../common/options/accept-list.js';
import { isTextType } from '../../common/text/media-type.js';
import { loadFormats } from './formats.js';

const TOP_LEVEL =
  /^(?:\*|application|audio|chemical|font|image|message|model|multipart|text|video|x-[^/]*)\//;

/** Returns the `accept` entries that no file can match, such as `image/jpg`, each with a fix. */
export async function unmatchableEntries({
  entries,
}: AcceptList): Promise<{ entry: string; fix: string }[]> {
  const formats = await loadFormats();
  return entries.flatMap((entry) => {
    if (entry.startsWith('.')) return [];
    if (!TOP_LEVEL.test(entry)) return { entry, fix: "a type such as 'image/*'" };
    const meant = isTextType(entry) ? undefined : formats.intendedFormatOf(entry);
    return meant ? { entry, fix: `'${meant.type}'` } : [];
  });
}
