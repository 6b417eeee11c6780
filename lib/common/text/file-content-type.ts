import { canonicalCharset } from './charset.js';
import type { ParameterizedValue } from './header-parameters.js';
import { isTextType, OCTET_STREAM, parseMediaType } from './media-type.js';
import { ParseError } from './parse.error.js';

// The one reading of a file's Content-Type, whether a part, a token or a transform has it.

const MAX_LABEL_LENGTH = 255;

/** `undefined` for text that is no media type. */
export function tryParseMediaType(label: string): ParameterizedValue | undefined {
  try {
    return parseMediaType(label);
  } catch (error) {
    if (error instanceof ParseError) return undefined;
    throw error;
  }
}

/** React Native sends whatever the app gave it, such as `image`. A file's label is only a claim. */
export function parseFileContentType(label: string): ParameterizedValue {
  return tryParseMediaType(label) ?? parseMediaType(OCTET_STREAM);
}

/** A label that is read as `label` is, and that is fit for a header and short enough for a token. */
export function tidyContentType(label: string): string {
  const mediaType = tryParseMediaType(label);
  if (!mediaType || mediaType.token.length > MAX_LABEL_LENGTH) return OCTET_STREAM;
  const isFit = label.length <= MAX_LABEL_LENGTH && /^[ -~]*$/.test(label);
  return isFit ? label.trim() : withCharsetOf(label, mediaType.token);
}

/** `type`, with the charset that `label` declares, if it is text and the charset is a known one. */
export function withCharsetOf(label: string | undefined, type: string): string {
  const declared =
    isTextType(type) && label && parseFileContentType(label).parameters.get('charset');
  const charset = declared && canonicalCharset(declared);
  return charset ? `${type}; charset=${charset}` : type;
}
