import { isRecord } from '../utils/type-guards.js';
import { badOption, readOptions, within } from './option-readers.js';

export const DEFAULT_URL_LIFETIME = 5 * 60 * 1000;
const WEEK = 7 * 24 * 60 * 60 * 1000;
const MIN_SECRET_LENGTH = 32;

export interface UrlSettings {
  readonly secrets: readonly string[];
  readonly route: string;
}

/** Validates the module's `urls` option. */
export function readUrls(value: unknown, key: string): UrlSettings {
  return within(key, () => {
    // The value is left out of this error, since it may be the secret.
    if (!isRecord(value)) throw new Error('it must be an object with secret and route');
    const { secret, route } = readOptions(value, { secret: readSecrets, route: readAddress });
    return { secrets: readSecrets(secret), route: readAddress(route, 'route') };
  });
}

/** Throws if a signed URL would last longer than S3 allows. S3 counts whole seconds. */
export function assertUrlMayLast(milliseconds: number): void {
  if (milliseconds >= WEEK + 1000)
    throw badOption('expiresIn', `at most ${WEEK}, the 7 days that S3 allows`, milliseconds);
}

/** Validates an address to which a path or a query is added: a whole one, or a path alone. */
export function readAddress(value: unknown, key: string): string {
  const isAddress =
    typeof value === 'string' &&
    /^(?:https?:\/\/[^/@]+(?:$|\/)|\/(?!\/))/.test(value) &&
    !/[?#\s\\]/.test(value) &&
    URL.canParse(value, 'http://host');
  if (isAddress) return value;
  throw badOption(key, "a path or an address with no query, such as '/files'", value);
}

/** Validates a `secret` option. Unlike other option readers, it never puts the value in its error. */
export function readSecrets(value: unknown): string[] {
  const secrets: unknown[] = Array.isArray(value) ? value : [value];
  const isLong = (each: unknown): each is string =>
    typeof each === 'string' && each.length >= MIN_SECRET_LENGTH;
  if (secrets.length > 0 && secrets.every(isLong)) return secrets;
  throw new Error(
    `secret must be text of ${MIN_SECRET_LENGTH} characters or more, or a list of such`,
  );
}
