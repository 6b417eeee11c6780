import { randomUUID } from 'node:crypto';
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  HeadObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { logError } from '../logger.js';

/** Lets a rollback bring back the object that an upload replaced. */
export class S3Placement {
  private backupKey: string | undefined;

  constructor(
    private readonly client: S3Client,
    private readonly object: { Bucket: string; Key: string },
  ) {}

  async prepare(): Promise<void> {
    const existing = await this.client.send(new HeadObjectCommand(this.object)).catch((error) => {
      if ((error as Error).name !== 'NotFound') throw error;
    });
    // A bucket with versions keeps the earlier object by itself.
    if (!existing || isVersion(existing.VersionId)) return;
    const backupKey = `${this.object.Key}.nestjs-multipart-${randomUUID()}`;
    await this.copy(this.object.Key, backupKey);
    this.backupKey = backupKey;
  }

  async keep(): Promise<void> {
    if (this.backupKey) await this.delete(this.backupKey);
  }

  async undo(versionId: string | undefined): Promise<void> {
    if (this.backupKey) await this.copy(this.backupKey, this.object.Key);
    else await this.delete(this.object.Key, isVersion(versionId) ? versionId : undefined);
    await this.keep();
  }

  /** The upload failed, so the earlier object is still in its place. */
  abandon(): Promise<void> {
    return this.keep().catch((error) => logError('Could not remove a backup object', error));
  }

  private async copy(from: string, to: string): Promise<void> {
    const { Bucket } = this.object;
    const CopySource = `${Bucket}/${from.split('/').map(encodeURIComponent).join('/')}`;
    await this.client.send(new CopyObjectCommand({ Bucket, Key: to, CopySource }));
  }

  private async delete(Key: string, VersionId?: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand({ Bucket: this.object.Bucket, Key, VersionId }));
  }
}

function isVersion(versionId: string | undefined): boolean {
  return versionId !== undefined && versionId !== 'null';
}
