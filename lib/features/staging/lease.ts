import { newOwnedId, ownerOf } from '../../files/content/owner.js';

/** How long a lease lasts unless it is renewed, in milliseconds. */
const LEASE_TIME = 30_000;
export const RENEWAL_INTERVAL = LEASE_TIME / 3;

/** Matches a lock entry that ends by itself: `claim-until-<time>-<process>`. */
const LEASE_NAME = /\/claim-until-(\d+)-/;

export function newLeaseName(id: string): string {
  return `${id}/claim-until-${Date.now() + LEASE_TIME}-${newOwnedId()}`;
}

export function isLeaseName(name: string): boolean {
  return LEASE_NAME.test(name);
}

/** Whether an entry is a lease whose time is up, or whose process is known to be gone. */
export function hasLapsed(name: string): boolean {
  const until = LEASE_NAME.exec(name)?.[1];
  return until !== undefined && (Number(until) < Date.now() || ownerOf(name) === 'gone');
}
