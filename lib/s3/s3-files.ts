import { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { contentDispositionOf, DOWNLOAD_CACHING } from '../download/download-headers.js';
import type {
  ByteRange,
  FileStat,
  SignedUrlOptions,
} from '../interfaces/file-storage.interface.js';
import { readLifetime } from '../options/option-readers.js';
import { essenceOf, isActiveType, OCTET_STREAM } from '../parser/media-type.js';
import { isReserved, mayBeStoredKey, refuseKey, safeTypeOfKey } from '../storage/storage-key.js';
import { HeldUpload, type PartOptions } from './held-upload.js';
import { encodeMetadata } from './object-parameters.js';
import { loadPresigner, toSeconds } from './presigner.js';
import { hasStatus } from './s3-calls.js';
import type { S3Objects } from './s3-objects.js';

const DEFAULT_LIFETIME = 5 * 60 * 1000;

/** The objects in a storage's bucket, by key. */
export class S3Files {
  constructor(
    private readonly objects: S3Objects,
    private readonly parts: PartOptions,
  ) {}

  async open(key: string, range?: ByteRange): Promise<Readable> {
    const Range = range && `bytes=${range.start}-${Number.isFinite(range.end) ? range.end : ''}`;
    return this.objects.open(this.required(key), { Range }).catch((error: unknown) => {
      if (hasStatus(error, 416)) return Readable.from([], { objectMode: false });
      throw isMissingObject(error) ? refuseKey() : error;
    });
  }

  async stat(keyOrLocation: string): Promise<FileStat | undefined> {
    const key = this.keyOf(keyOrLocation);
    const head = key === undefined ? undefined : await this.objects.head(key);
    if (!head) return undefined;
    const {
      ContentLength: size = 0,
      ContentType: contentType = OCTET_STREAM,
      ETag,
      LastModified,
    } = head;
    return { size, contentType, etag: ETag!, lastModified: LastModified! };
  }

  async put(
    keyOrLocation: string,
    content: Uint8Array | Readable,
    contentType: string | undefined,
  ): Promise<void> {
    const key = this.keyOf(keyOrLocation);
    if (key === undefined || isReserved(key)) throw refuseKey(content);
    await putObject(this.objects, key, content, contentType ?? safeTypeOfKey(key), this.parts);
  }

  async delete(key: string): Promise<void> {
    await this.objects.delete(this.required(key));
  }

  async signedUrl(keyOrLocation: string, options: SignedUrlOptions = {}): Promise<string> {
    const key = this.required(keyOrLocation);
    const { bucket, calls, params } = this.objects;
    const { filename = key, expiresIn = DEFAULT_LIFETIME } = options;
    const isInline = options.disposition === 'inline';
    const type =
      options.contentType ?? (isInline ? (await this.stat(keyOrLocation))?.contentType : undefined);
    // S3 cannot send the policy that would keep such a file from running its scripts.
    const disposition =
      isInline && type && !isActiveType(essenceOf(type)) ? 'inline' : 'attachment';
    const command = new GetObjectCommand({
      RequestPayer: params.RequestPayer,
      Bucket: bucket,
      Key: key,
      ResponseContentType: type,
      ResponseContentDisposition: contentDispositionOf(filename, disposition),
      ResponseCacheControl: DOWNLOAD_CACHING,
    });
    const { getSignedUrl } = await loadPresigner();
    return getSignedUrl(calls.client, command, {
      expiresIn: toSeconds(readLifetime(expiresIn, 'expiresIn')),
    });
  }

  private required(keyOrLocation: string): string {
    const key = this.keyOf(keyOrLocation);
    if (key === undefined) throw refuseKey();
    return key;
  }

  private keyOf(text: unknown): string | undefined {
    const prefix = `s3://${this.objects.bucket}/`;
    const isLocation = typeof text === 'string' && text.startsWith('s3://');
    const key = !isLocation ? text : text.startsWith(prefix) && text.slice(prefix.length);
    return mayBeStoredKey(key, /[/\\]/) && !/^\/+$|(?:^|\/)\.(?:\/|$)/.test(key) ? key : undefined;
  }
}

/** A missing bucket is a 404 too, but it is the app's mistake. */
function isMissingObject(error: unknown): boolean {
  return hasStatus(error, 404) && ((error as Error).cause as Error).name !== 'NoSuchBucket';
}

export async function putObject(
  objects: S3Objects,
  Key: string,
  content: Uint8Array | Readable,
  ContentType: string,
  parts: PartOptions,
): Promise<void> {
  const { params, bucket } = objects;
  const held = new HeldUpload(objects, {
    ...params,
    ContentType,
    Metadata: encodeMetadata(params.Metadata),
    Bucket: bucket,
    Key,
  });
  await held.send(
    content instanceof Uint8Array ? Readable.from([content], { objectMode: false }) : content,
    parts,
    false,
    undefined,
  );
  await held.commit(undefined).finally(() => held.abort());
}
