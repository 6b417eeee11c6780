import { printable } from '../../common/utils/client-text.js';
import { logger } from '../../common/utils/logger.js';
import { formatRecord } from '../../storage/upload-records.js';
import { backupKeyOf } from './backup-key.js';
import { copyAndCheck, copyObject } from './copy-object.js';
import { rescueCoveredFiles } from './covered-files.js';
import { hasStatus } from './s3-call.error.js';
import {
  etagOfCopy,
  isSameEtag,
  isVersion,
  MAX_OWN_VERSIONS,
  unquoted,
  type CommitReply,
  type ObjectHead,
  type S3Objects,
  type WriteReply,
} from './s3-objects.js';
import { recordFolderOf, warnOfNoRecords } from './s3-records.js';
import { hideIfDeleted, isRealVersion } from './s3-versions.js';
import { WatchedWrite } from './watched-write.js';

/** The name of the metadata entry that holds the id of the upload that wrote an object. */
export const UPLOAD_TAG = 'nestjs-multipart-upload';

/**
 * An upload's record or backup. `reply` stays `undefined` if the write failed, in which case the
 * object may exist all the same.
 */
interface HelperObject {
  readonly key: string;
  reply?: WriteReply;
}

interface Backup extends HelperObject {
  readonly write: WatchedWrite;
  head?: ObjectHead | undefined;
}

/**
 * Remembers what a key chosen by the app held before an upload, and can restore it. The earlier
 * object survives as a version if the bucket has versions, and otherwise as a backup copy.
 */
export class Replacement {
  private earlier: ObjectHead | undefined;
  /** The ETags of the earlier object and its copies. A copy's ETag may differ from its source's. */
  private readonly earlierEtags = new Set<string>();
  private record: HelperObject | undefined;
  private backup: Backup | undefined;
  private hasSeenOurs = false;
  private isOwnVersionGone = false;
  private hasErasedNullVersion = false;
  /** How many objects of ours the rollback has taken from the key. Each is one write that landed. */
  removals = 0;

  constructor(
    private readonly objects: S3Objects,
    private readonly key: string,
    private readonly id: string,
  ) {}

  get hasEarlierFile(): boolean {
    return this.earlier !== undefined;
  }

  /** Sentences for a log message that say where the earlier file and the record can be found. */
  get recoveryHint(): string {
    const { objects, earlier, backup, record } = this;
    const ofRecord = record ? ` Its record is ${objects.show(record.key)}.` : '';
    if (backup) return ` The earlier file is at ${objects.show(backup.key)}.${ofRecord}`;
    if (!isVersion(earlier?.VersionId)) return ofRecord;
    return ` The earlier file is its version ${printable(earlier.VersionId)}.${ofRecord}`;
  }

  /**
   * Writes the upload's record, and backs up the earlier object if needed. Returns false, with
   * nothing written, if the key is taken and `IfNoneMatch: '*'` forbids replacing its object.
   */
  async prepare(signal: AbortSignal | undefined): Promise<boolean> {
    const { objects, key, id } = this;
    const earlier = await objects.head(key, { signal });
    this.earlier = earlier;
    // Not every server checks If-None-Match itself.
    if (earlier && objects.params.IfNoneMatch === '*') return false;
    if (earlier) this.earlierEtags.add(unquoted(earlier.ETag));
    // An earlier version survives the write, so it needs no backup. A backup goes next to its key,
    // where the S3 client is allowed to write.
    const isVersioned = await isRealVersion(objects, key, earlier?.VersionId);
    const versionId = isVersioned ? earlier?.VersionId : undefined;
    const backup = earlier && !isVersioned ? backupKeyOf(key, id) : undefined;
    signal?.throwIfAborted();
    await this.writeRecord(formatRecord({ key, backup, versionId }));
    signal?.throwIfAborted();
    if (backup) await this.backUp(earlier!, backup);
    return true;
  }

  async findOurs(): Promise<ObjectHead | undefined> {
    const head = await this.objects.head(this.key);
    return head && this.isOurs(head, undefined) ? head : undefined;
  }

  /**
   * Removes the uploaded object and restores the key's earlier state. Returns only after a HEAD has
   * confirmed the result. `isSuperseded` says that the app has changed the key since the upload, so
   * only the uploaded object is removed.
   */
  async restore(committed: CommitReply | undefined, isSuperseded: boolean): Promise<void> {
    const { objects, key, earlier } = this;
    this.hasSeenOurs ||= committed !== undefined;
    // Deleting by version id removes our object even if a later write lies on top of it.
    if (!this.isOwnVersionGone && (await isRealVersion(objects, key, committed?.VersionId))) {
      this.isOwnVersionGone = await objects.deleteVersion(key, committed!.VersionId!);
      this.removals += Number(this.isOwnVersionGone);
    }
    for (let count = 0; count < MAX_OWN_VERSIONS; count++) {
      const head = await objects.head(key);
      if (head && this.isOurs(head, committed)) {
        await this.removeOurs(head);
        this.removals++;
      } else if (isSuperseded) return;
      else if (!earlier) return this.restoreDeleteMarker(head);
      else if (!head) await this.copyBack();
      else if (this.canDropBackup(head)) return;
      else throw new Error(`${objects.show(key)} holds neither the earlier file nor ours`);
    }
    throw new Error(`the earlier state of ${objects.show(key)} did not come back`);
  }

  /**
   * Deletes the backup and then the record. The record goes last, because it is how the backup is
   * found after a crash.
   */
  async removeBackupAndRecord(): Promise<void> {
    const { objects, backup, record } = this;
    await backup?.write.undo(() => objects.eraseOwn(backup.key, backup.reply));
    if (backup?.write.mayStillLand)
      logger.warn(`A spare copy may still appear at ${objects.show(backup.key)}. Delete it then.`);
    this.backup = undefined;
    if (record) await objects.withoutCustomerKey().eraseOwn(record.key, record.reply);
    this.record = undefined;
  }

  private async writeRecord(text: string): Promise<void> {
    const record: HelperObject = { key: recordFolderOf(this.objects) + this.id };
    this.record = record;
    try {
      record.reply = await this.objects.putText(record.key, text);
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      this.record = undefined;
      warnOfNoRecords(this.objects);
    }
  }

  private async backUp(earlier: ObjectHead, backupKey: string): Promise<void> {
    const { objects, key } = this;
    const write = new WatchedWrite(objects.calls, () => objects.head(backupKey));
    const backup: Backup = { key: backupKey, write };
    this.backup = backup;
    const reply = await copyAndCheck(objects, {
      from: key,
      to: backupKey,
      source: earlier,
      send: write.send,
    });
    // A copy that lands late would overwrite the backup with the new object. CopySourceIfMatch
    // cannot prevent that, because not every server honours it.
    if (write.mayStillLand)
      throw new Error(`a copy of ${objects.show(key)} may still be under way`);
    // Ceph leaves the version id out of its reply to a copy, but not out of its reply to the
    // record's PUT. If the record got no version, the backup has none either.
    const ofRecord = this.record?.reply;
    const isVersionKnown = reply.VersionId ?? (ofRecord && !isVersion(ofRecord.VersionId));
    const isProven = isVersionKnown && isSameEtag(etagOfCopy(reply), earlier.ETag);
    const { VersionId } = isProven ? reply : await this.headOf(backup);
    backup.reply = { $metadata: reply.$metadata, VersionId };
  }

  private async headOf(backup: Backup): Promise<ObjectHead> {
    const { objects, key } = this;
    backup.head ??= await objects.head(backup.key);
    if (!backup.head)
      throw new Error(`S3 said that it copied ${objects.show(key)}, but has no copy`);
    this.earlierEtags.add(unquoted(backup.head.ETag));
    return backup.head;
  }

  private isOurs({ Metadata, ETag }: ObjectHead, committed: CommitReply | undefined): boolean {
    const tag = Metadata?.[UPLOAD_TAG];
    if (tag !== undefined) return tag === this.id;
    // Some servers drop metadata, so fall back on the ETag.
    return isSameEtag(ETag, committed?.ETag) && !this.earlierEtags.has(unquoted(ETag));
  }

  /** Whether the backup may be deleted, given that the key holds an object that is not ours. */
  private canDropBackup({ ETag }: ObjectHead): boolean {
    // An upload that overwrote our object took it for the earlier file, and may still restore it.
    return this.earlierEtags.has(unquoted(ETag)) || !this.backup || !this.hasSeenOurs;
  }

  private async removeOurs({ VersionId }: ObjectHead): Promise<void> {
    const { objects, key, earlier, backup } = this;
    this.hasSeenOurs = true;
    if (!earlier) {
      this.hasErasedNullVersion ||= !isVersion(VersionId);
      await rescueCoveredFiles(objects, key, this.id);
      return objects.erase(key, VersionId);
    }
    const liesOverEarlier = !backup || (await isRealVersion(objects, key, VersionId));
    if (liesOverEarlier && (await objects.deleteVersion(key, VersionId ?? 'null'))) return;
    await this.copyBack();
  }

  private async copyBack(): Promise<void> {
    const { objects, key, earlier, backup } = this;
    const origin = backup
      ? { from: backup.key, source: await this.headOf(backup) }
      : { from: key, source: earlier!, versionId: earlier!.VersionId };
    const reply = await copyObject(objects, {
      ...origin,
      to: key,
      storageClass: earlier!.StorageClass,
    });
    this.earlierEtags.add(unquoted(etagOfCopy(reply)));
  }

  /**
   * Hides an old version that the rollback has uncovered. With versioning suspended, our write
   * replaced the delete marker that hid that version.
   */
  private async restoreDeleteMarker(head: ObjectHead | undefined): Promise<void> {
    if (!isVersion(head?.VersionId)) return;
    if (this.hasErasedNullVersion) await this.objects.delete(this.key);
    else if (this.removals > 0) await hideIfDeleted(this.objects, this.key, head);
  }
}
