const WHOLE_TOKEN = /^mpt\d{1,3}\.[\w-]+\.[\w-]{43}$/;
const TOKEN_IN_TEXT = /mpt\d{1,3}\.ey[\w-]{20,}(?:\.[\w-]*)?/g;

/** Whether text has the shape of an upload token, valid or not. */
export function looksLikeToken(text: unknown): text is string {
  return typeof text === 'string' && WHOLE_TOKEN.test(text);
}

export function withoutTokens(text: string): string {
  return text.replace(TOKEN_IN_TEXT, '[token]');
}
