import { parseParameterized, type ParameterizedValue } from './header-parameters.js';
import { ParseError } from './parse.error.js';

export const OCTET_STREAM = 'application/octet-stream';
export const URL_ENCODED = 'application/x-www-form-urlencoded';
/** The Content-Type of a tus request whose body holds bytes of a resumable upload. */
export const TUS_TYPE = 'application/offset+octet-stream';
export const MULTIPART_TYPES = /^multipart\//i;
export const TUS_TYPES = /^application\/offset\+octet-stream\s*(?:;|$)/i;

const ESSENCE = /^[\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+$/;
const MAX_BOUNDARY_LENGTH = 256;
const TEXT_SUBTYPE =
  /^application\/(?:x-)?(?:json|ndjson|jsonl|xml|yaml|toml|csv|sql|graphql|javascript)$|\+(?:json|xml|yaml)$/;

export function parseMediaType(value: string): ParameterizedValue {
  const mediaType = parseParameterized(value, 'Content-Type');
  if (!ESSENCE.test(mediaType.token)) {
    throw new ParseError('a Content-Type header is not of the form type/subtype');
  }
  return mediaType;
}

export function boundaryOf({ parameters }: ParameterizedValue): string {
  const boundary = parameters.get('boundary');
  if (!boundary) {
    throw new ParseError(
      'its Content-Type has no boundary; let the HTTP client set that header for a form',
    );
  }
  // RFC 2046 allows only 70 characters. Longer boundaries are tolerated up to a limit, because the
  // delimiter search slows down with the length.
  if (boundary.length > MAX_BOUNDARY_LENGTH) {
    throw new ParseError(`its boundary is longer than ${MAX_BOUNDARY_LENGTH} characters`);
  }
  return boundary;
}

export function isMultipartType(contentType: string | undefined): boolean {
  return contentType !== undefined && MULTIPART_TYPES.test(contentType);
}

export function isTusType(contentType: string | undefined): boolean {
  return contentType !== undefined && TUS_TYPES.test(contentType);
}

export function isJsonType(essence: string): boolean {
  return essence === 'application/json' || essence === 'text/json' || essence.endsWith('+json');
}

export function isTextType(essence: string): boolean {
  if (essence.startsWith('text/') || essence === URL_ENCODED) return true;
  return essence.startsWith('application/') && TEXT_SUBTYPE.test(essence);
}

/** Returns a Content-Type without its parameters, in lower case. */
export function essenceOf(contentType = ''): string {
  return contentType.split(';', 1)[0]!.trim().toLowerCase();
}

/** Matches the types that a browser runs as a script, runs scripts in, or sniffs the content of. */
const ACTIVE_TYPE =
  /html|[/+](?:xml|xsl)\b|(?:java|ecma|j|live)script|^multipart\/|x-shockwave-flash|^(?:unknown|application)\/unknown$|^\*/;

/**
 * Whether a browser might run scripts from a file of this Content-Type. Storing, serving and URL
 * signing all use this check. If the header lists several types, any one of them is enough.
 */
export function isActiveType(contentType: string): boolean {
  return contentType.split(',').some((each) => ACTIVE_TYPE.test(essenceOf(each)));
}
