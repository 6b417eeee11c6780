import { MAX_LOCATION_LENGTH, printable } from '../common/utils/client-text.js';
import { peekAtJson } from '../common/utils/json.js';
import { logError, logger } from '../common/utils/logger.js';
import { newOwnedId, ORPHAN_AGE, OWNED_ID, ownerOf } from '../files/content/owner.js';

const FORMAT_VERSION = 2;
/** An upload that has been undecided for this many milliseconds is assumed to be interrupted. */
export const LONGEST_UNDECIDED = 60 * 60 * 1000;

/**
 * The record of an undecided upload to a chosen key. A storage writes the record before it touches
 * the key, and removes it once the file is kept or rolled back.
 */
export interface UploadRecord {
  readonly version: typeof FORMAT_VERSION;
  readonly key: string;
  /** The key of a copy of the earlier file. */
  readonly backup?: string | undefined;
  /** The version id of the earlier object, which a versioned bucket uses instead of a backup. */
  readonly versionId?: string | undefined;
}

/** Access to a storage's upload records, and to the files that they name. */
export interface RecordStore {
  read(name: string): Promise<string | undefined>;
  /** Removes the record, and any half-made copy that belongs to it. */
  remove(name: string, record: UploadRecord): Promise<void>;
  exists(key: string): Promise<boolean>;
  locationOf(key: string): string;
}

const inUse = new Set<string>();

/** Returns a new id for an upload's record and backup. Release it when the upload is decided. */
export function claimRecordId(): string {
  const id = newOwnedId();
  inUse.add(id);
  return id;
}

export function releaseRecordId(id: string): void {
  inUse.delete(id);
}

/** Whether a record, given by its name or id, belongs to an upload under way in this process. */
export function isRecordInUse(name: string): boolean {
  return inUse.has(OWNED_ID.exec(name)?.[0] ?? '');
}

export function formatRecord(record: Omit<UploadRecord, 'version'>): string {
  return JSON.stringify({ version: FORMAT_VERSION, ...record });
}

/**
 * Logs the uploads that were never kept or rolled back. Only the app's database can tell whether
 * the new file or the earlier one is right, so neither is touched.
 */
export class InterruptedUploads {
  private readonly reported = new Set<string>();
  private isStartUp = true;

  constructor(private readonly store: RecordStore) {}

  async report(records: readonly { name: string; modified: number }[]): Promise<void> {
    const { isStartUp } = this;
    this.isStartUp = false;
    for (const { name, modified } of records) {
      if (isRecordInUse(name)) continue;
      const owner = ownerOf(name);
      const age = Date.now() - modified;
      const isOver = owner === 'gone' || age > ORPHAN_AGE;
      // A restarted container looks like another host, so at start-up a record with an unknown
      // owner is reported however young it is.
      const isSuspect = isOver || age > LONGEST_UNDECIDED || (owner === 'unknown' && isStartUp);
      if (!isSuspect) continue;
      await this.reportOne(name, isOver).catch((error: unknown) =>
        logError(`Could not look into the record ${printable(name, MAX_LOCATION_LENGTH)}`, error),
      );
    }
  }

  private async reportOne(name: string, isOver: boolean): Promise<void> {
    const { store } = this;
    const text = await store.read(name);
    const record = (text && peekAtJson(text)) as Partial<UploadRecord> | '' | undefined;
    // A record that does not parse was only partly written, so its key was never touched.
    if (!record && text !== undefined && isOver)
      return store.remove(name, { version: FORMAT_VERSION, key: '' });
    if (!record || record.version !== FORMAT_VERSION || typeof record.key !== 'string') return;
    const { key, backup, versionId } = record;
    const hasBackup = backup !== undefined && (await store.exists(backup));
    if (!this.reported.has(name)) {
      const show = (each: string): string => printable(store.locationOf(each), MAX_LOCATION_LENGTH);
      let earlier = '';
      if (hasBackup)
        earlier = ` The earlier file is at ${show(backup)}: move it back, or delete it.`;
      else if (versionId) earlier = ` The earlier file is its version ${printable(versionId)}.`;
      const cause = isOver
        ? 'was interrupted'
        : 'was interrupted, unless another process is still at it';
      logger.warn(
        `An upload to ${show(key)} ${cause}. That key may hold a file that no handler accepted.${earlier}`,
      );
    }
    this.reported.add(name);
    if (isOver && !hasBackup) await store.remove(name, record as UploadRecord);
  }
}
