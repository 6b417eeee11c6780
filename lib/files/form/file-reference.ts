import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import {
  parseFileContentType,
  tidyContentType,
  withCharsetOf,
} from '../../common/text/file-content-type.js';
import { isRecord } from '../../common/utils/type-guards.js';
import { visibleName } from './filename.js';

const VERSION = 1;

/** What a key or a `FileReference` says about a stored file. */
export interface NamedFile {
  readonly key: string;
  readonly filename?: string | undefined;
  readonly contentType?: string | undefined;
  /** The reference's storage name, as it was given and not yet validated. */
  readonly storage?: unknown;
}

export function referenceTo(
  file: Pick<ReceivedFile, 'originalFilename' | 'size'> &
    Partial<Pick<ReceivedFile, 'digest' | 'image'>>,
  key: string,
  contentType: string,
  storage: string | undefined,
): FileReference {
  const { size, digest, image } = file;
  // Postgres refuses JSON that has a NUL, or half a surrogate pair.
  const filename = visibleName(file.originalFilename).replace(/\p{Cs}/gu, '\ufffd');
  return {
    version: VERSION,
    key,
    ...(storage !== undefined && { storage }),
    filename,
    contentType,
    size,
    ...(digest !== undefined && { digest }),
    ...(image && { image: { width: image.width, height: image.height } }),
  };
}

/**
 * Reads a key or a `FileReference` from an untrusted value, such as one from a database or a
 * client. Returns `undefined` if the value is neither.
 */
export function readKeyOrReference(value: unknown): NamedFile | undefined {
  if (typeof value === 'string') return { key: value };
  if (!isRecord(value) || value.version !== VERSION || typeof value.key !== 'string')
    return undefined;
  const { key, storage, filename, contentType } = value;
  return {
    key,
    storage,
    filename: typeof filename === 'string' && filename !== '' ? filename : undefined,
    contentType: typeof contentType === 'string' ? plainTypeOf(contentType) : undefined,
  };
}

/**
 * Drops every parameter of a Content-Type but the charset, since a browser could find a second type
 * in another parameter.
 */
function plainTypeOf(contentType: string): string {
  return withCharsetOf(contentType, parseFileContentType(tidyContentType(contentType)).token);
}
