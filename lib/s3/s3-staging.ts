import type { Readable } from 'node:stream';
import { STAGED_FOLDER } from '../content/temp-names.js';
import type {
  ByteRange,
  DirectRequest,
  StagedVersion,
  StagingArea,
} from '../interfaces/file-storage.interface.js';
import { OCTET_STREAM } from '../parser/media-type.js';
import { newTicketId } from '../staging/token.js';
import { atMost } from '../utils/waiting.js';
import type { PartOptions } from './held-upload.js';
import { accessOf } from './object-parameters.js';
import { putObject } from './s3-files.js';
import { S3Objects } from './s3-objects.js';
import { listObjects } from './s3-records.js';
import { isAmazon, tryUnsignedHeaders } from './unsigned-headers.js';
import { GUARD_HEADERS, signUpload } from './upload-url.js';

const PREFIX = `${STAGED_FOLDER}/`;

/** A server that does not answer must not hold up a URL, which needs no call. */
const TRIAL_WAIT = 5000;

/** Everything in it is private, and has a type that a browser only downloads. */
export class S3StagingArea implements StagingArea {
  readonly objects: S3Objects;
  private trial: Promise<unknown> | undefined;

  constructor(
    { calls, bucket, params }: S3Objects,
    private readonly parts: PartOptions,
    private readonly options: { guardHeaders: boolean },
  ) {
    const { ServerSideEncryption, SSEKMSKeyId } = params;
    this.objects = new S3Objects(calls, bucket, {
      ...accessOf(params),
      ServerSideEncryption,
      SSEKMSKeyId,
    });
  }

  keyOf(name: string): string {
    return PREFIX + name;
  }

  write(name: string, content: Readable): Promise<void> {
    return putObject(this.objects, this.keyOf(name), content, OCTET_STREAM, this.parts);
  }

  async stat(name: string): Promise<StagedVersion | undefined> {
    const head = await this.objects.head(this.keyOf(name));
    if (!head) return undefined;
    // An ETag is an MD5 sum, which two crafted files can share.
    return {
      size: head.ContentLength ?? 0,
      etag: head.ETag!,
      revision: `${head.VersionId} ${Number(head.LastModified)}`,
    };
  }

  open(name: string, { start, end }: ByteRange, IfMatch: string): Promise<Readable> {
    return this.objects.open(this.keyOf(name), { Range: `bytes=${start}-${end}`, IfMatch });
  }

  async list(folder?: string): Promise<string[]> {
    const names: string[] = [];
    for await (const { name } of listObjects(this.objects, this.keyOf(folder ? `${folder}/` : '')))
      names.push(name.slice(PREFIX.length));
    return names;
  }

  remove(name: string): Promise<void> {
    return this.objects.eraseOwn(this.keyOf(name), undefined);
  }

  async presign(name: string, size: number, expiresIn: number): Promise<DirectRequest> {
    const { objects } = this;
    const key = this.keyOf(name);
    if (this.options.guardHeaders)
      return signUpload(objects, key, { size, expiresIn, guards: GUARD_HEADERS });
    const request = await signUpload(objects, key, { size, expiresIn });
    if (!isAmazon(request.url)) await (this.trial ??= this.tryServer());
    return request;
  }

  private tryServer(): Promise<unknown> {
    return atMost(
      TRIAL_WAIT,
      tryUnsignedHeaders(this.objects, this.keyOf(newTicketId(Date.now()))),
    );
  }
}
