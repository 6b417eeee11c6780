/** An upload's exclusive hold on a key, from `store` until its file is kept or rolled back. */
export interface KeyClaim {
  /** Whether keeping the file or rolling it back has begun. */
  isSettling: boolean;
  /** Whether `put` or `delete` has changed the key since the file was published under it. */
  isSuperseded: boolean;
  release(): void;
}

interface HeldClaim extends KeyClaim {
  readonly isRequestOver: () => boolean;
  readonly released: Promise<void>;
}

/**
 * The claims held in this process, by key identity. A key has the same identity in every storage
 * object that reaches its file.
 */
const claims = new Map<string, HeldClaim>();

/**
 * Claims a key for an upload, or returns `undefined` if an undecided upload holds it. Waits for a
 * holder that has only its clean-up left, since that holder's client may already have had its
 * response, and be retrying.
 */
export async function claimKey(
  identity: string,
  isRequestOver: () => boolean,
): Promise<KeyClaim | undefined> {
  for (let other = claims.get(identity); other; other = claims.get(identity)) {
    if (!other.isSettling && !other.isRequestOver()) return undefined;
    await other.released;
  }
  let onReleased!: () => void;
  const released = new Promise<void>((resolve) => {
    onReleased = resolve;
  });
  const release = (): void => {
    if (claims.get(identity) === claim) claims.delete(identity);
    onReleased();
  };
  const claim = { isSettling: false, isSuperseded: false, isRequestOver, released, release };
  claims.set(identity, claim);
  return claim;
}

export function supersedeClaim(identity: string): void {
  const claim = claims.get(identity);
  if (claim) claim.isSuperseded = true;
}
