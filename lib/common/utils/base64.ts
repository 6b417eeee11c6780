const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/**
 * Decodes base64, or returns `undefined` if the text is not valid base64. `Buffer.from()` alone
 * would silently decode a part of such text.
 */
export function tryParseBase64(text: string): Buffer | undefined {
  const isWhole = text.endsWith('=') ? text.length % 4 === 0 : text.length % 4 !== 1;
  return isWhole && BASE64.test(text) ? Buffer.from(text, 'base64') : undefined;
}
