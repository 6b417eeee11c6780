import type { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import type {
  ByteRange,
  DirectRequest,
  StagedVersion,
  StagingArea,
} from '../../common/interfaces/file-storage.interface.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import { describeError } from '../../common/utils/client-text.js';
import { waitWithTimeout } from '../../common/utils/waiting.js';
import { STAGED_FOLDER } from '../../files/content/temp-names.js';
import { isPieceName, MAX_PIECE_SIZE } from '../staging/pieces.js';
import { newTokenId } from '../staging/token.js';
import type { ListsSizes } from '../staging/tus/upload-offset.js';
import type { PartOptions } from './held-upload.js';
import { listObjects } from './list-objects.js';
import { accessOf } from './object-parameters.js';
import { hasErrorCode } from './s3-call.error.js';
import { holdObject } from './s3-files.js';
import { copySourceOf, isVersion, type S3Objects } from './s3-objects.js';
import {
  chooseGuards,
  isAmazon,
  probeUnsignedHeaders,
  type GuardChoice,
} from './unsigned-headers.js';
import { ALL_GUARDS, GUARD_HEADERS, signUpload, type Guards } from './upload-url.js';

/**
 * The most milliseconds that `presign` waits for the probe of unsigned headers. Signing needs no
 * call, so a server that does not answer must not block it.
 */
const PROBE_WAIT = 5000;
const MAX_UNVERSIONED_NAMES = 2000;

/**
 * The staging area of an S3 storage. Its objects are private, and have a Content-Type that a
 * browser only downloads.
 */
export class S3StagingArea implements StagingArea, ListsSizes {
  readonly objects: S3Objects;
  /** Whether the server has said that it encrypts the entries, as a bucket may by default. */
  isEncrypted = false;
  private probe: Promise<unknown> | undefined;
  private guardChoice: Promise<GuardChoice> | undefined;
  /**
   * The names of entries known to have no version id, for which `remove` can skip its HEAD call.
   */
  private readonly unversioned = new Set<string>();
  private wasLastWriteUnversioned = false;

  constructor(
    shared: S3Objects,
    private readonly parts: PartOptions,
    private readonly options: { guardHeaders: boolean; signer: S3Client },
  ) {
    const { params } = shared;
    const { ServerSideEncryption, SSEKMSKeyId } = params;
    this.objects = shared.withParams({
      ...accessOf(params),
      ServerSideEncryption,
      SSEKMSKeyId,
    });
  }

  keyOf(name: string): string {
    return `${this.objects.prefix}${STAGED_FOLDER}/${name}`;
  }

  copySourceOf(name: string): string {
    return copySourceOf(this.objects.bucket, this.keyOf(name));
  }

  /**
   * Whether `bucket` is the staging bucket, and the last write to it got no version id. Before a
   * staged file is copied, its token lock has just been written, so the answer is recent.
   */
  lacksVersions(bucket: string): boolean {
    return bucket === this.objects.bucket && this.wasLastWriteUnversioned;
  }

  async write(name: string, content: Readable): Promise<void> {
    const { objects } = this;
    // A piece goes in a single PutObject, which leaves no unfinished parts if the process is
    // killed.
    const parts = isPieceName(name) ? { ...this.parts, partSize: MAX_PIECE_SIZE } : this.parts;
    const held = await holdObject(objects, this.keyOf(name), content, OCTET_STREAM, parts);
    const { VersionId, ServerSideEncryption } = await held
      .commit(objects.sendWrite)
      .finally(() => held.abort());
    this.isEncrypted ||= ServerSideEncryption !== undefined;
    this.wasLastWriteUnversioned = !isVersion(VersionId);
    this.noteVersion(name, VersionId);
  }

  async stat(name: string): Promise<StagedVersion | undefined> {
    const head = await this.objects.head(this.keyOf(name));
    if (!head) return undefined;
    this.noteVersion(name, head.VersionId);
    // The ETag alone cannot show a change: it is an MD5 sum, which two crafted files can share.
    return {
      size: head.ContentLength ?? 0,
      etag: head.ETag!,
      revision: `${head.VersionId} ${Number(head.LastModified)}`,
    };
  }

  open(name: string, { start, end }: ByteRange, IfMatch: string): Promise<Readable> {
    return this.objects.open(this.keyOf(name), { Range: `bytes=${start}-${end}`, IfMatch });
  }

  async list(folder?: string, after?: string): Promise<string[]> {
    return [...(await this.sizesIn(folder, after)).keys()];
  }

  async sizesIn(folder?: string, after?: string): Promise<Map<string, number>> {
    const sizes = new Map<string, number>();
    const prefix = this.keyOf(folder ? `${folder}/` : '');
    for await (const { key, size } of listObjects(this.objects, prefix, after && this.keyOf(after)))
      sizes.set(key.slice(this.keyOf('').length), size);
    return sizes;
  }

  remove(name: string): Promise<void> {
    const key = this.keyOf(name);
    if (this.unversioned.delete(name)) return this.objects.erase(key);
    return this.objects.eraseOwn(key, undefined);
  }

  async presign(name: string, size: number, expiresIn: number): Promise<DirectRequest> {
    const { objects } = this;
    const key = this.keyOf(name);
    const { guardHeaders, signer } = this.options;
    const request = await signUpload(objects, key, { size, expiresIn, signer });
    if (guardHeaders) {
      const guards = isAmazon(request.url) ? GUARD_HEADERS : await this.provenGuards();
      return signUpload(objects, key, { size, expiresIn, signer, guards });
    }
    if (!isAmazon(request.url)) await (this.probe ??= this.probeServer());
    return request;
  }

  /** Returns guards that were seen to work on this server. Throws if there are none. */
  private async provenGuards(): Promise<Guards> {
    const { objects } = this;
    const refusal = `No upload URL is given out for s3://${objects.bucket}`;
    this.guardChoice ??= chooseGuards(objects, this.keyOf(newTokenId(0))).catch(
      (cause: unknown) => {
        this.guardChoice = undefined;
        // A bucket that does not exist yet cannot be tried, and has nothing to copy.
        if (hasErrorCode(cause, /^NoSuchBucket$/)) {
          objects.calls.warnOnce(
            `Upload URLs are signed for s3://${objects.bucket}, which does not exist.`,
          );
          return { guards: ALL_GUARDS };
        }
        throw new Error(
          `${refusal}, since its guards could not be tried: ${describeError(cause)}`,
          { cause },
        );
      },
    );
    const choice = await this.guardChoice;
    if ('guards' in choice) return choice.guards;
    throw new Error(
      `${refusal}: in spite of guardHeaders, a client can ${choice.misuse}. Stage files through the app.`,
    );
  }

  private noteVersion(name: string, versionId: string | undefined): void {
    const { unversioned } = this;
    if (unversioned.size === MAX_UNVERSIONED_NAMES) unversioned.clear();
    if (isVersion(versionId)) unversioned.delete(name);
    else unversioned.add(name);
  }

  private probeServer(): Promise<unknown> {
    return waitWithTimeout(
      PROBE_WAIT,
      probeUnsignedHeaders(this.objects, this.keyOf(newTokenId(0))),
    );
  }
}
