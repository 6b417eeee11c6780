import { setTimeout as sleep } from 'node:timers/promises';
import { RESERVED_MARK } from '../content/temp-names.js';
import { formatRecord, releaseRecordId } from '../storage/upload-records.js';
import { MAX_LOCATION_LENGTH, printable } from '../utils/client-text.js';
import { logger } from '../utils/logger.js';
import { tryThrice } from '../utils/waiting.js';
import type { Committed, HeldUpload } from './held-upload.js';
import { afterGrace, hasStatus, S3CallError } from './s3-calls.js';
import {
  isVersion,
  MAX_OWN_VERSIONS,
  type ObjectHead,
  type S3Objects,
  type Written,
} from './s3-objects.js';
import { RECORD_PREFIX, warnOfNoRecords } from './s3-records.js';

/** The metadata by which an object of this upload is known, when the reply to its write was lost. */
export const UPLOAD_TAG = 'nestjs-multipart-upload';
/** How long a write that got no reply is given to land, before we look for it. */
const LANDING_TIME = 500;

/** An object of our own. `reply` stays unset if the write failed, which may mean that it landed. */
interface Companion {
  readonly key: string;
  reply?: Written;
}

/** Commits an upload so that it can be taken back. `undo` goes by what is in the bucket. */
export class S3Rollback {
  private earlier: ObjectHead | undefined;
  private record: Companion | undefined;
  private backup: Companion | undefined;
  private isSent = false;
  private committed: Committed | undefined;
  private mayStillLand = false;
  private hasErasedNullVersion = false;

  constructor(
    private readonly objects: S3Objects,
    private readonly key: string,
    private readonly upload: Pick<HeldUpload, 'commit' | 'abort'>,
    /** Set for a chosen key, under which there may be an earlier object. */
    private readonly id: string | undefined,
  ) {}

  /** `undefined` if the write's condition, such as `IfNoneMatch`, does not hold. */
  async publish(signal: AbortSignal | undefined): Promise<Committed | undefined> {
    try {
      if (this.id !== undefined) {
        this.earlier = await this.objects.head(this.key, { signal });
        // Not every server checks it.
        if (this.earlier && this.objects.params.IfNoneMatch === '*') return undefined;
        await this.recordAndBackUp(this.id, signal);
      }
      const late = afterGrace(signal);
      this.isSent = true;
      this.committed = await this.upload.commit(late);
      return this.committed;
    } catch (error) {
      this.mayStillLand = !(error instanceof S3CallError && error.status);
      if (this.isSent && hasStatus(error, 409, 412)) return undefined;
      throw error;
    }
  }

  keep(): Promise<void> {
    return this.finish(() => this.removeCompanions());
  }

  async undo(): Promise<void> {
    const aborting = tryThrice(() => this.upload.abort());
    await Promise.allSettled([aborting, this.mayStillLand && sleep(LANDING_TIME)]);
    await this.finish(async () => {
      if (this.isSent && this.id === undefined)
        await this.objects.eraseOwn(this.key, this.committed);
      else if (this.isSent) await this.restore();
      this.isSent = false;
      await this.removeCompanions();
    });
    await aborting;
  }

  private async finish(cleanUp: () => Promise<void>): Promise<void> {
    try {
      await tryThrice(cleanUp);
    } catch (error) {
      const { bucket } = this.objects;
      if (this.backup)
        logger.warn(
          `The earlier object is still at s3://${bucket}/${printable(this.backup.key, MAX_LOCATION_LENGTH)}`,
        );
      throw error;
    } finally {
      releaseRecordId(this.id ?? '');
    }
  }

  private async recordAndBackUp(id: string, signal: AbortSignal | undefined): Promise<void> {
    const { objects, key, earlier } = this;
    // A version stays by itself. The backup stands beside its key, where the client may write.
    const versionId = isVersion(earlier?.VersionId) ? earlier.VersionId : undefined;
    const backup = earlier && !versionId ? `${key}${RESERVED_MARK}${id.slice(-36)}` : undefined;
    const record: Companion = { key: RECORD_PREFIX + id };
    this.record = record;
    try {
      record.reply = await objects.putText(record.key, formatRecord({ key, backup, versionId }), {
        signal: afterGrace(signal),
      });
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      this.record = undefined;
      warnOfNoRecords(objects);
    }
    if (!backup) return;
    this.backup = { key: backup };
    // Its reply is not kept: Ceph leaves the copy's version out of it.
    await objects.copy(key, backup, earlier!, { signal: afterGrace(signal) });
  }

  private async restore(): Promise<void> {
    const { objects, key, earlier, backup } = this;
    if (isVersion(this.committed?.VersionId)) await objects.erase(key, this.committed.VersionId);
    for (let count = 0; count < MAX_OWN_VERSIONS; count++) {
      const head = await objects.head(key);
      // With versioning suspended, our write took the place of the marker that hid this version.
      if (head && !earlier && this.hasErasedNullVersion && isVersion(head.VersionId))
        return objects.delete(key);
      if (!head || head.Metadata?.[UPLOAD_TAG] !== this.id) return;
      if (backup && !isVersion(head.VersionId)) {
        const needsCustomerKey = Boolean(objects.params.SSECustomerKey);
        await objects.copy(backup.key, key, { ...earlier!, needsCustomerKey });
      } else {
        this.hasErasedNullVersion ||= !isVersion(head.VersionId);
        // A plain delete would hide an earlier version too, so there is no falling back on it.
        if (earlier) await objects.delete(key, head.VersionId ?? 'null');
        else await objects.erase(key, head.VersionId);
      }
    }
    throw new Error(`the refused object is still at s3://${objects.bucket}/${key}`);
  }

  /** The record goes last, since it is what leads to the backup. */
  private async removeCompanions(): Promise<void> {
    const { objects, backup, record } = this;
    if (backup) await objects.eraseOwn(backup.key, backup.reply);
    this.backup = undefined;
    if (record) await objects.withoutCustomerKey().eraseOwn(record.key, record.reply);
    this.record = undefined;
  }
}
