import type { IncomingFile } from '../../common/interfaces/storage.interface.js';
import { withCharsetOf } from '../../common/text/file-content-type.js';
import { isActiveType, OCTET_STREAM } from '../../common/text/media-type.js';

/**
 * Returns the Content-Type to store with a file, for a storage that keeps types. The type of a zip
 * is final only once its content has been read, so call this as late as the key is chosen.
 */
export function storedTypeOf(
  file: IncomingFile,
  upload: { readonly isTypeListed?: boolean | undefined } | undefined,
  foundCharset?: string,
): string {
  const { detectedType, contentType, headers } = file;
  const isListed = upload?.isTypeListed ?? detectedType !== undefined;
  const type = safeContentType(detectedType ?? contentType, { isListed });
  return withCharsetOf(headers?.['content-type'], type, foundCharset);
}

/**
 * Replaces a type in which a browser would run scripts with `application/octet-stream`, unless
 * `accept` lists that type. A file is served with its stored type, so a client must not be able to
 * make it a web page.
 */
export function safeContentType(type: string, { isListed = false } = {}): string {
  return !isListed && isActiveType(type) ? OCTET_STREAM : type;
}
