import { createHmac, timingSafeEqual } from 'node:crypto';

/** Returns the HMAC-SHA256 of `text` under the first of `secrets`, as 43 characters of base64url. */
export function sign(text: string, [secret]: readonly string[]): string {
  return createHmac('sha256', secret!).update(text).digest('base64url');
}

/** Whether any of `secrets` gives `signature`, which must have 43 ASCII characters. */
export function isSigned(text: string, signature: string, secrets: readonly string[]): boolean {
  return secrets.some((secret) =>
    timingSafeEqual(Buffer.from(signature), Buffer.from(sign(text, [secret]))),
  );
}
