import { createHash, randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, networkInterfaces } from 'node:os';
import { hasCode } from '../../common/utils/errno.js';

/**
 * Matches the id that ends the name of a temp file, record or backup: a pid scope, a pid and a
 * UUID. The id shows which process made the file, so that leftovers can be told from files in use.
 */
export const OWNED_ID = /([0-9a-f]{8})-(\d+)-[0-9a-f-]{36}$/;
/** A file that has not been touched for this many milliseconds counts as an orphan. */
export const ORPHAN_AGE = 24 * 60 * 60 * 1000;

/**
 * A hash of the scope in which this process's pid is valid: one host, since one boot, within one
 * container.
 */
const PID_SCOPE = createHash('sha256')
  .update(hostname() + machine())
  .digest('hex')
  .slice(0, 8);

/** Identifies the machine beyond its hostname, since hosts that share a volume may share a name. */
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

/**
 * Tells whether the process that made a file still runs, from the id in the file's name. A pid of
 * another scope gives `unknown`. This process's own pid does too, since the file may be another
 * thread's, or be left from the container's last run.
 */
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
