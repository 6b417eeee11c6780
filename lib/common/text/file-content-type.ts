import { canonicalCharset } from './charset.js';
import type { ParameterizedValue } from './header-parameters.js';
import { isTextType, OCTET_STREAM, parseMediaType } from './media-type.js';
import { ParseError } from './parse.error.js';

// Parses a file's Content-Type, in the same way whether it comes from a part, an upload token or a
// transform.

const MAX_CONTENT_TYPE_LENGTH = 255;

/** Parses a Content-Type, or returns `undefined` if the text is not a valid media type. */
export function tryParseMediaType(contentType: string): ParameterizedValue | undefined {
  try {
    return parseMediaType(contentType);
  } catch (error) {
    if (error instanceof ParseError) return undefined;
    throw error;
  }
}

/**
 * Parses a file's Content-Type, and falls back to `application/octet-stream` if it is invalid.
 * React Native sends whatever the app gave it, such as `image`, and a declared type is not trusted
 * anyway.
 */
export function parseFileContentType(contentType: string): ParameterizedValue {
  return tryParseMediaType(contentType) ?? parseMediaType(OCTET_STREAM);
}

/**
 * Returns a form of `contentType` that is safe in a header and short enough for an upload token. If
 * the value is too long or not printable ASCII, only its type and charset are kept. An invalid or
 * overlong type becomes `application/octet-stream`.
 */
export function tidyContentType(contentType: string): string {
  const mediaType = tryParseMediaType(contentType);
  if (!mediaType || mediaType.token.length > MAX_CONTENT_TYPE_LENGTH) return OCTET_STREAM;
  const isUsableAsIs =
    contentType.length <= MAX_CONTENT_TYPE_LENGTH && /^[ -~]*$/.test(contentType);
  return isUsableAsIs ? contentType.trim() : withCharsetOf(contentType, mediaType.token);
}

/**
 * Returns a text type with the charset that `contentType` declares, if that is supported, or else
 * with the charset that was `found` in the content. Returns any other type alone.
 */
export function withCharsetOf(
  contentType: string | undefined,
  type: string,
  found?: string,
): string {
  if (!isTextType(type)) return type;
  const declared = contentType && parseFileContentType(contentType).parameters.get('charset');
  const charset = (declared ? canonicalCharset(declared) : undefined) ?? found;
  return charset ? `${type}; charset=${charset}` : type;
}
