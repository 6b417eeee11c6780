const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** `undefined` for text that is not base64, which `Buffer.from()` would read in part. */
export function tryParseBase64(text: string): Buffer | undefined {
  const isWhole = text.endsWith('=') ? text.length % 4 === 0 : text.length % 4 !== 1;
  return isWhole && BASE64.test(text) ? Buffer.from(text, 'base64') : undefined;
}
