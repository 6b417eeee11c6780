import { createHash, randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, networkInterfaces } from 'node:os';
import { hasCode } from '../../common/utils/errno.js';

/** An id says which process made a thing, so that what was left behind can be told from what is in use. */
export const OWNED_ID = /([0-9a-f]{8})-(\d+)-[0-9a-f-]{36}$/;
/** What nobody has touched for this long has no owner. */
export const ORPHAN_AGE = 24 * 60 * 60 * 1000;

/** Process ids mean something only on one host, since one boot, and within one container. */
const PID_SCOPE = createHash('sha256')
  .update(hostname() + machine())
  .digest('hex')
  .slice(0, 8);

/** Hosts that share a volume may share their name too. */
function machine(): string {
  try {
    return (
      readFileSync('/proc/sys/kernel/random/boot_id', 'utf8') + readlinkSync('/proc/self/ns/pid')
    );
  } catch {
    return hardwareAddresses();
  }
}

function hardwareAddresses(): string {
  try {
    return Object.values(networkInterfaces())
      .flatMap((each = []) => each.map(({ mac }) => mac))
      .join();
  } catch {
    return randomUUID();
  }
}

export function newOwnedId(): string {
  return `${PID_SCOPE}-${process.pid}-${randomUUID()}`;
}

/** Our own pid is `unknown`: it may be another thread's, or that of this container's last run. */
export function ownerOf(name: string): 'running' | 'gone' | 'unknown' {
  const [, scope, pid] = OWNED_ID.exec(name) ?? [];
  if (scope !== PID_SCOPE || Number(pid) === process.pid) return 'unknown';
  try {
    process.kill(Number(pid), 0);
    return 'running';
  } catch (error) {
    return hasCode(error, 'ESRCH') ? 'gone' : 'running';
  }
}
