import type { IncomingFile } from '../../common/interfaces/storage.interface.js';
import { withCharsetOf } from '../../common/text/file-content-type.js';
import { isActiveType, OCTET_STREAM } from '../../common/text/media-type.js';

/** The type for a storage that keeps types. For a zip, ask as late as when the key is chosen. */
export function storedTypeOf(
  file: IncomingFile,
  upload: { readonly isTypeListed?: boolean | undefined } | undefined,
): string {
  const { detectedType, contentType, headers } = file;
  const isListed = upload?.isTypeListed ?? detectedType !== undefined;
  const type = safeContentType(detectedType ?? contentType, { isListed });
  return withCharsetOf(headers?.['content-type'], type);
}

/** A file is served under its type, so the client's word must not make it a page. */
export function safeContentType(type: string, { isListed = false } = {}): string {
  return !isListed && isActiveType(type) ? OCTET_STREAM : type;
}
