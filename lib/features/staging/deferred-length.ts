import type { TokenPayload } from './token.js';

/** Matches the empty entry that records the length which a client has given after the creation. */
const LENGTH_NAME = /\/length-(\d+)$/;

export function lengthNameOf({ id }: TokenPayload, size: number): string {
  return `${id}/length-${size}`;
}

export function isLengthName(name: string): boolean {
  return LENGTH_NAME.test(name);
}

/** Returns the lengths that an upload's entries record. Racing requests can leave several. */
export function lengthsAmong(names: readonly string[]): number[] {
  return names.filter(isLengthName).map((name) => Number(LENGTH_NAME.exec(name)![1]));
}

/** Returns the payload with the file's real size, if that was deferred and is now beyond doubt. */
export function withKnownLength(payload: TokenPayload, names: readonly string[]): TokenPayload {
  const [size, ...others] = payload.isDeferred ? lengthsAmong(names) : [];
  return size === undefined || others.length > 0
    ? payload
    : { ...payload, size, isDeferred: false };
}
