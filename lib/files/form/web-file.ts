import { File } from 'node:buffer';
import { FileTooLargeException } from '../../common/exceptions/limit.exceptions.js';
import type { AcceptList } from '../../common/options/accept-list.js';
import { mimeTypes } from '../../common/utils/require-late.cjs';
import { loadFormats, normalizeType } from '../accept/formats.js';
import type { UploadedFile } from './file.js';

/** The largest file that Node 20 can open as a Blob. Of a larger one, it shows only a piece. */
const MAX_BLOB_SIZE = 2 ** 32 - 1;

/**
 * Returns a web `File` for an upload. Unlike `toFile()`, this function leaves a temp file's bytes on
 * the disk, so the result can be read only while the request lasts.
 */
export async function toWebFile(file: UploadedFile, accept: AcceptList | undefined): Promise<File> {
  const { fieldName, originalFilename, size, contentType, detectedType } = file;
  const blob = await file.toBlob();
  if (blob.size !== size)
    throw new FileTooLargeException(fieldName, MAX_BLOB_SIZE, originalFilename);
  const type = (accept && (await listedTypeOf(file, accept))) ?? detectedType ?? contentType;
  return new File([blob], originalFilename, { type });
}

/**
 * Returns the entry of `accept` that a file has met. A schema compares types letter by letter, and
 * would refuse `audio/wav` where it lists `audio/x-wav`.
 */
async function listedTypeOf(
  { detectedType, originalFilename, contentType }: UploadedFile,
  { namedTypes }: AcceptList,
): Promise<string | undefined> {
  const formats = await loadFormats();
  for (const claim of [detectedType, mimeTypes().lookup(originalFilename), contentType]) {
    if (!claim) continue;
    const { names } = formats.ofType(claim);
    const listed = namedTypes.includes(claim)
      ? claim
      : namedTypes.find((type) => names.has(normalizeType(type)));
    if (listed) return listed;
  }
  return undefined;
}
