/** An upload's hold on a key, from `store` until its file is kept or rolled back. */
export interface KeyClaim {
  /** Set once the file is being kept or rolled back. */
  isSettling: boolean;
  /** Set if `put` or `delete` has changed the key since the file went under it. */
  isSuperseded: boolean;
  release(): void;
}

interface HeldClaim extends KeyClaim {
  readonly isRequestOver: () => boolean;
  readonly released: Promise<void>;
}

/** By the identity of a key, which is the same for every storage object that reaches its file. */
const claims = new Map<string, HeldClaim>();

/**
 * Gives `undefined` if an undecided upload has the key. One that has only its clean-up left is
 * waited for, since its client may have had the answer, and be trying again.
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
