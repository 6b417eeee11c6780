import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import {
  parseFileContentType,
  tidyContentType,
  withCharsetOf,
} from '../../common/text/file-content-type.js';
import { isRecord } from '../../common/utils/type-guards.js';
import { visibleName, withFittingExtension } from './filename.js';

const VERSION = 1;

/** What a key or a `FileReference` says about a stored file. */
export interface NamedFile {
  readonly key: string;
  /** The name to offer a download under. */
  readonly filename?: string | undefined;
  readonly contentType?: string | undefined;
  /** The reference's storage name, as it was given and not yet validated. */
  readonly storage?: unknown;
}

interface StoredAs {
  readonly key: string;
  readonly contentType: string;
  readonly storage: string | undefined;
  /** The extensions that fit the content, if its format is known. */
  readonly extensions?: readonly string[] | undefined;
}

export function referenceTo(
  file: Pick<ReceivedFile, 'originalFilename' | 'size'> &
    Partial<Pick<ReceivedFile, 'digest' | 'image'>>,
  { key, contentType, storage, extensions }: StoredAs,
): FileReference {
  const { size, digest, image } = file;
  // Postgres refuses JSON that has a NUL, or half a surrogate pair.
  const filename = visibleName(file.originalFilename).replace(/\p{Cs}/gu, '\ufffd');
  const downloadName = withFittingExtension(filename, extensions);
  return {
    version: VERSION,
    key,
    ...(storage !== undefined && { storage }),
    filename,
    ...(downloadName !== filename && { downloadName }),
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
  const { key, storage, contentType } = value;
  const filename = value.downloadName ?? value.filename;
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

/** Returns the references among the `variants` of an untrusted value. */
export function variantsIn(value: unknown): unknown[] {
  const variants = isRecord(value) && isRecord(value.variants) ? Object.values(value.variants) : [];
  return variants.filter((each) => isRecord(each) && readKeyOrReference(each));
}
