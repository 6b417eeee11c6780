import type { Readable } from 'node:stream';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { STAGED_FOLDER } from '../content/temp-names.js';
import type {
  ByteRange,
  DirectRequest,
  StagedVersion,
  StagingArea,
} from '../interfaces/file-storage.interface.js';
import { OCTET_STREAM } from '../parser/media-type.js';
import type { PartOptions } from './held-upload.js';
import { accessOf } from './object-parameters.js';
import { loadPresigner, toSeconds } from './presigner.js';
import { putObject } from './s3-files.js';
import { S3Objects } from './s3-objects.js';
import { listObjects } from './s3-records.js';

const PREFIX = `${STAGED_FOLDER}/`;

const HEADER_OF_PARAMETER = {
  ServerSideEncryption: 'x-amz-server-side-encryption',
  SSEKMSKeyId: 'x-amz-server-side-encryption-aws-kms-key-id',
} as const;

/** Everything in it is private, and has a type that a browser only downloads. */
export class S3StagingArea implements StagingArea {
  readonly objects: S3Objects;

  constructor(
    { calls, bucket, params }: S3Objects,
    private readonly parts: PartOptions,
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
    const { calls, bucket, params } = this.objects;
    const command = new PutObjectCommand({
      ...params,
      Bucket: bucket,
      Key: this.keyOf(name),
      ContentLength: size,
      ContentType: OCTET_STREAM,
    });
    // By default, the SDK would sign the checksum of an empty body.
    command.middlewareStack.add(
      (next) => (call) => {
        const { headers } = call.request as { headers: Record<string, string> };
        for (const header of Object.keys(headers))
          if (/^x-amz-(?:sdk-)?checksum-/i.test(header)) delete headers[header];
        return next(call);
      },
      { step: 'build', priority: 'low' },
    );
    const headers: Record<string, string> = { 'content-type': OCTET_STREAM };
    for (const [parameter, header] of Object.entries(HEADER_OF_PARAMETER)) {
      const value = params[parameter as keyof typeof HEADER_OF_PARAMETER];
      if (value) headers[header] = value;
    }
    const { getSignedUrl } = await loadPresigner();
    const url = await getSignedUrl(calls.client, command, {
      expiresIn: toSeconds(expiresIn),
      signableHeaders: new Set(['content-length', ...Object.keys(headers)]),
    });
    return { url, method: 'PUT', headers };
  }
}
