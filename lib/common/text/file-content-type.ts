import { canonicalCharset } from './charset.js';
import type { ParameterizedValue } from './header-parameters.js';
import { isTextType, OCTET_STREAM, parseMediaType } from './media-type.js';
import { ParseError } from './parse.error.js';

// The one reading of a file's Content-Type, whether a part, a token or a transform has it.

const MAX_CONTENT_TYPE_LENGTH = 255;

/** `undefined` for text that is no media type. */
export function tryParseMediaType(contentType: string): ParameterizedValue | undefined {
  try {
    return parseMediaType(contentType);
  } catch (error) {
    if (error instanceof ParseError) return undefined;
    throw error;
  }
}

/** React Native sends whatever the app gave it, such as `image`. A file's label is only a claim. */
export function parseFileContentType(contentType: string): ParameterizedValue {
  return tryParseMediaType(contentType) ?? parseMediaType(OCTET_STREAM);
}

/** A label that is read as `contentType` is, and that is fit for a header and short enough for a token. */
export function tidyContentType(contentType: string): string {
  const mediaType = tryParseMediaType(contentType);
  if (!mediaType || mediaType.token.length > MAX_CONTENT_TYPE_LENGTH) return OCTET_STREAM;
  const isUsableAsIs =
    contentType.length <= MAX_CONTENT_TYPE_LENGTH && /^[ -~]*$/.test(contentType);
  return isUsableAsIs ? contentType.trim() : withCharsetOf(contentType, mediaType.token);
}

/** `type`, with the charset that `contentType` declares, if it is text and the charset is a known one. */
export function withCharsetOf(contentType: string | undefined, type: string): string {
  const declared =
    isTextType(type) && contentType && parseFileContentType(contentType).parameters.get('charset');
  const charset = declared && canonicalCharset(declared);
  return charset ? `${type}; charset=${charset}` : type;
}
