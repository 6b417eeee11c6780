import { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { contentDispositionOf, DOWNLOAD_CACHING } from '../download/download-headers.js';
import { FileNotFoundException } from '../exceptions/storage.exceptions.js';
import type {
  ByteRange,
  FileStat,
  SignedUrlOptions,
} from '../interfaces/file-storage.interface.js';
import { readLifetime } from '../options/option-readers.js';
import { unknownOptionWarner } from '../options/unknown-options.js';
import { isActiveType, OCTET_STREAM } from '../parser/media-type.js';
import { requireKey, type KeyedFiles } from '../storage/key-guard.js';
import { withEtag } from '../storage/opened-version.js';
import { mayBeStoredKey } from '../storage/storage-key.js';
import { HeldUpload, type PartOptions } from './held-upload.js';
import { encodeMetadata } from './object-parameters.js';
import { loadPresigner, toSeconds } from './presigner.js';
import { hasStatus } from './s3-call.error.js';
import type { S3Objects, Written } from './s3-objects.js';

const DEFAULT_LIFETIME = 5 * 60 * 1000;
const URL_OPTIONS = ['expiresIn', 'filename', 'disposition', 'contentType'];

/** The objects in a storage's bucket, by key. */
export class S3Files implements KeyedFiles {
  private readonly warnOfUnknown = unknownOptionWarner('signedUrl()', URL_OPTIONS);

  constructor(
    private readonly objects: S3Objects,
    private readonly parts: PartOptions,
  ) {}

  find(text: unknown): string | undefined {
    let key = text;
    if (typeof text === 'string' && text.startsWith('s3://')) {
      const prefix = `s3://${this.objects.bucket}/`;
      key = text.startsWith(prefix) && text.slice(prefix.length);
    }
    return mayBeStoredKey(key, /[/\\]/) && !/^\/+$|(?:^|\/)\.(?:\/|$)/.test(key) ? key : undefined;
  }

  async open(key: string, range: ByteRange | undefined): Promise<Readable> {
    const Range = range && `bytes=${range.start}-${Number.isFinite(range.end) ? range.end : ''}`;
    try {
      const body = await this.objects.open(key, { Range });
      return withEtag(body, body.etag);
    } catch (error) {
      if (hasStatus(error, 416)) return Readable.from([], { objectMode: false });
      throw isMissingObject(error) ? new FileNotFoundException() : error;
    }
  }

  async stat(key: string): Promise<FileStat | undefined> {
    const head = await this.objects.head(key);
    if (!head) return undefined;
    const { ContentLength: size = 0, ContentType: contentType = OCTET_STREAM } = head;
    const stat = { size, contentType, etag: head.ETag!, lastModified: head.LastModified! };
    const contentEncoding = withoutFraming(head.ContentEncoding);
    return contentEncoding ? { ...stat, contentEncoding } : stat;
  }

  async put(key: string, content: Uint8Array | Readable, contentType: string): Promise<void> {
    await putObject(this.objects, key, content, contentType, this.parts);
  }

  async delete(key: string): Promise<void> {
    await this.objects.delete(key);
  }

  async signedUrl(keyOrLocation: string, options: SignedUrlOptions = {}): Promise<string> {
    this.warnOfUnknown(options);
    const key = await requireKey(this, keyOrLocation);
    const { bucket, calls, params } = this.objects;
    const { filename = key, expiresIn = DEFAULT_LIFETIME } = options;
    const isInline = options.disposition === 'inline';
    const type =
      options.contentType ?? (isInline ? (await this.stat(key))?.contentType : undefined);
    // S3 cannot send the policy that would keep such a file from running its scripts.
    const disposition = isInline && type && !isActiveType(type) ? 'inline' : 'attachment';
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
}

/** `aws-chunked` tells how an SDK sent the object. Some servers store it all the same. */
function withoutFraming(contentEncoding = ''): string {
  const codings = contentEncoding.split(',').map((coding) => coding.trim());
  return codings.filter((coding) => coding !== 'aws-chunked').join(', ');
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
): Promise<Written> {
  const { params, bucket } = objects;
  const held = new HeldUpload(objects, {
    ...params,
    ContentType,
    Metadata: encodeMetadata(params.Metadata),
    Bucket: bucket,
    Key,
  });
  await held.send(content, parts);
  return held.commit(objects.sendWrite).finally(() => held.abort());
}
