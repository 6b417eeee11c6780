import { buffer } from 'node:stream/consumers';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type CompleteMultipartUploadCommand,
  type CopyObjectCommand,
  type CopyObjectCommandOutput,
  type GetObjectCommandOutput,
  type HeadObjectCommandOutput,
  type PutObjectCommandOutput,
} from '@aws-sdk/client-s3';
import { MAX_LOCATION_LENGTH, printable } from '../../common/utils/client-text.js';
import { ObjectBody, type GetRange } from './object-body.js';
import {
  accessOf,
  customerKeyOf,
  protectionOf,
  type S3ObjectParameters,
} from './object-parameters.js';
import { ignoringPartChecksums } from './part-checksums.js';
import { hasStatus, ignoreForbidden, ignoreNotFound, isMissingObject } from './s3-call.error.js';
import type { S3Calls } from './s3-calls.js';

/** The slowest rate, in bytes per millisecond, at which S3 is expected to copy. */
export const MIN_COPY_RATE = 5000;
/**
 * The most rounds that a clean-up spends on one key. The SDK's retries can leave several versions
 * of one write, and each round removes one.
 */
export const MAX_OWN_VERSIONS = 20;

export type ObjectHead = HeadObjectCommandOutput & { readonly needsCustomerKey: boolean };

/** The fields of S3's reply to a write that are needed to delete the object again. */
export interface WriteReply {
  readonly VersionId?: string | undefined;
  readonly $metadata?: { readonly attempts?: number | undefined };
}

export type CommitReply = WriteReply & {
  readonly ETag?: string | undefined;
  readonly ServerSideEncryption?: string | undefined;
};

/** Sends a call that puts an object under a key. `extraTime` adds milliseconds to its timeout. */
export type SendWrite = (
  command: PutObjectCommand | CopyObjectCommand | CompleteMultipartUploadCommand,
  extraTime: number,
) => Promise<CommitReply>;

export function isVersion(versionId: string | undefined): versionId is string {
  return versionId !== undefined && versionId !== 'null';
}

/** Makes the object calls on one bucket, and gives each call those of `params` that it needs. */
export class S3Objects {
  private readonly base: { Bucket: string };

  constructor(
    readonly calls: S3Calls,
    readonly bucket: string,
    readonly params: S3ObjectParameters,
    /**
     * The storage's prefix: empty, or ending in a slash. The methods of this class take full keys,
     * which already include it.
     */
    readonly prefix: string,
  ) {
    this.base = { ...accessOf(params), Bucket: bucket };
  }

  readonly sendWrite: SendWrite = (command, extraTime) => this.calls.send(command, { extraTime });

  withParams(params: S3ObjectParameters): S3Objects {
    return new S3Objects(this.calls, this.bucket, params, this.prefix);
  }

  withoutCustomerKey(): S3Objects {
    return this.withParams(accessOf(this.params));
  }

  /** Formats a key as an `s3://` location that is safe to log. */
  show(key: string): string {
    return printable(`s3://${this.bucket}/${key}`, MAX_LOCATION_LENGTH);
  }

  async head(
    Key: string,
    { signal, VersionId }: { signal?: AbortSignal | undefined; VersionId?: string } = {},
  ): Promise<ObjectHead | undefined> {
    const send = async (customerKey: object): Promise<ObjectHead | undefined> => {
      const command = new HeadObjectCommand({ ...this.base, ...customerKey, Key, VersionId });
      const head = await this.calls
        .send<HeadObjectCommandOutput>(command, { signal })
        .catch(ignoreNotFound);
      return head && { ...head, needsCustomerKey: Object.keys(customerKey).length > 0 };
    };
    return send(customerKeyOf(this.params)).catch((error: unknown) => {
      // A 400 can mean that the object was stored before the app began to use a customer key, so
      // retry without the key.
      if (!this.params.SSECustomerKey || !hasStatus(error, 400)) throw error;
      return send({});
    });
  }

  open(Key: string, slice: GetRange = {}, VersionId?: string): Promise<ObjectBody> {
    const { calls, base, params } = this;
    const get = (part: GetRange, controller: AbortController): Promise<GetObjectCommandOutput> => {
      const input = { ...base, ...customerKeyOf(params), ...part, Key, VersionId };
      return calls.send(ignoringPartChecksums(new GetObjectCommand(input)), { controller });
    };
    return ObjectBody.open(calls, get, slice);
  }

  /** Reads a short range of an object. `end` is exclusive. */
  async read(Key: string, start: number, end: number): Promise<Buffer> {
    return buffer(await this.open(Key, { Range: `bytes=${start}-${end - 1}` }));
  }

  /** Returns these objects with the parameters that reading the object behind `head` needs. */
  forReading(head: ObjectHead): S3Objects {
    return head.needsCustomerKey ? this : this.withoutCustomerKey();
  }

  /**
   * Writes a small internal object, such as a record. The object is never encrypted with the
   * customer key, because it must be readable without that key.
   */
  putText(Key: string, Body: string): Promise<PutObjectCommandOutput> {
    const protection = this.params.SSECustomerKey ? {} : protectionOf(this.params);
    const ACL = this.params.ACL?.startsWith('bucket-owner') ? this.params.ACL : undefined;
    return this.calls.send(new PutObjectCommand({ ...this.base, ...protection, ACL, Key, Body }));
  }

  /**
   * Deletes an object, or one version of it. Without `VersionId`, a bucket with versions only hides
   * the object behind a delete marker.
   */
  async delete(Key: string, VersionId?: string): Promise<void> {
    await this.calls
      .send(new DeleteObjectCommand({ ...this.base, Key, VersionId }))
      .catch((error: unknown) => {
        if (!isMissingObject(error)) throw error;
      });
  }

  /**
   * Deletes an object unless it has another ETag. Only a server that checks If-Match, as Amazon S3
   * does, gives that protection. Any other server deletes the object regardless.
   */
  async deleteIfMatch(Key: string, IfMatch: string): Promise<void> {
    const { server } = this.calls;
    if (server.refusesIfMatch) return this.delete(Key);
    try {
      await this.calls.send(new DeleteObjectCommand({ ...this.base, Key, IfMatch }));
    } catch (error) {
      if (hasStatus(error, 404, 409, 412)) return;
      if (!hasStatus(error, 400, 501)) throw error;
      await this.delete(Key);
      server.refusesIfMatch = true;
    }
  }

  /**
   * Deletes one version. Returns false if the server refuses, because it has no versions or
   * protects them.
   */
  async deleteVersion(key: string, versionId: string): Promise<boolean> {
    const { calls, bucket } = this;
    if (calls.server.hasVersions === false) return false;
    try {
      await this.delete(key, versionId);
      return true;
    } catch (error) {
      if (!hasStatus(error, 400, 403, 405, 501)) throw error;
      if (!isVersion(versionId)) return false;
      if (hasStatus(error, 501)) {
        calls.server.hasVersions ??= false;
        return false;
      }
      calls.warnOnce(
        `S3 refuses to delete versions in s3://${bucket}, as it does under Object Lock, or without s3:DeleteObjectVersion. Refused files, staged files and records stay there as hidden versions.`,
      );
      return false;
    }
  }

  /**
   * Deletes an object without leaving a delete marker, where the server and the client's
   * permissions allow that. Falls back on a plain delete.
   */
  async erase(key: string, versionId = 'null'): Promise<void> {
    const { server } = this.calls;
    const isKnownRefused = !isVersion(versionId) && server.refusesNullVersion;
    if (!isKnownRefused && (await this.deleteVersion(key, versionId))) return;
    await this.delete(key);
    if (!isVersion(versionId)) server.refusesNullVersion = true;
  }

  /**
   * Erases a key that only this library writes, including any extra versions that retries have
   * left. `written` is the reply to the write, if one came.
   */
  async eraseOwn(key: string, written: WriteReply | undefined): Promise<void> {
    if (written) await this.erase(key, written.VersionId);
    if (written && (written.$metadata?.attempts === 1 || !isVersion(written.VersionId))) return;
    for (let count = 0; count < MAX_OWN_VERSIONS; count++) {
      const head = await this.head(key).catch(ignoreForbidden);
      if (!head) return;
      await this.erase(key, head.VersionId);
      if (!isVersion(head.VersionId)) return;
    }
  }
}

export function etagOfCopy(reply: CommitReply): string | undefined {
  return (reply as CopyObjectCommandOutput).CopyObjectResult?.ETag ?? reply.ETag;
}

/** Strips the quotes from an ETag. Some servers quote an ETag in a header, but not in XML. */
export function unquoted(etag = ''): string {
  return etag.replaceAll('"', '');
}

export function isSameEtag(one: string | undefined, other: string | undefined): boolean {
  return unquoted(one) !== '' && unquoted(one) === unquoted(other);
}

export function copySourceOf(bucket: string, key: string, versionId?: string): string {
  // When the bucket is the ARN of an access point, a copy source needs `/object` before the key.
  const root = bucket.startsWith('arn:') ? `${bucket}/object` : bucket;
  const path = `${root}/${key.split('/').map(encodeURIComponent).join('/')}`;
  return versionId ? `${path}?versionId=${encodeURIComponent(versionId)}` : path;
}
