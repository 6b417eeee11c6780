import { Readable } from 'node:stream';
import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type {
  ByteRange,
  FileStat,
  ListedFile,
  SignedUrlOptions,
} from '../../common/interfaces/file-storage.interface.js';
import type { FileVersion } from '../../common/interfaces/storage.interface.js';
import { readLifetime } from '../../common/options/option-readers.js';
import { DEFAULT_URL_LIFETIME } from '../../common/options/url-options.js';
import { unknownOptionWarner } from '../../common/options/unknown-options.js';
import { isActiveType, OCTET_STREAM } from '../../common/text/media-type.js';
import { requireKey, type KeyedFiles, type UnderLock } from '../../storage/key-guard.js';
import { withEtag } from '../../storage/opened-version.js';
import { mayBeStoredKey } from '../../storage/storage-key.js';
import { LONGEST_UNDECIDED } from '../../storage/upload-records.js';
import { cachingOfSignedUrl, contentDispositionOf } from '../download/download-headers.js';
import { HeldUpload, type PartOptions } from './held-upload.js';
import { listObjects } from './list-objects.js';
import { encodeMetadata } from './object-parameters.js';
import { loadPresigner, toSeconds } from './presigner.js';
import { UPLOAD_TAG } from './replacement.js';
import { hasStatus, isMissingObject } from './s3-call.error.js';
import type { ObjectHead, S3Objects } from './s3-objects.js';
import { isRecordedElsewhere } from './s3-records.js';

/** Splits a key into segments. Some servers treat a backslash as a slash. */
export const SEPARATOR = /[/\\]/;
/** SeaweedFS takes such a key for a folder, and drops the content without an error. */
export const ENDS_IN_SLASH = "the key ends in '/', as a folder's does";
const URL_OPTIONS = ['expiresIn', 'filename', 'disposition', 'contentType', 'cacheControl'];

/** Reads, writes, lists and deletes the files of an S3 storage, by keys relative to its prefix. */
export class S3Files implements KeyedFiles {
  private readonly warnOfUnknown = unknownOptionWarner('signedUrl()', URL_OPTIONS);

  constructor(
    private readonly objects: S3Objects,
    private readonly parts: PartOptions,
    private readonly signer: S3Client,
  ) {}

  find(text: unknown): string | undefined {
    const root = this.identityOf('');
    let key = text;
    if (typeof text === 'string' && text.startsWith('s3://'))
      key = text.startsWith(root) && text.slice(root.length);
    return this.isKey(key) ? key : undefined;
  }

  identityOf(key: string): string {
    return `s3://${this.objects.bucket}/${this.wholeKey(key)}`;
  }

  async *list(prefix: string): AsyncIterable<ListedFile> {
    const { objects } = this;
    if (prefix.split(SEPARATOR).slice(0, -1).includes('..')) return;
    for await (const object of listObjects(objects, this.wholeKey(prefix))) {
      const key = object.key.slice(objects.prefix.length);
      // S3 consoles create empty objects whose keys end in a slash to represent folders.
      const isFolder = key.endsWith('/') && object.size === 0;
      if (this.isKey(key) && !isFolder) yield { ...object, key };
    }
  }

  async open(key: string, range: ByteRange | undefined): Promise<Readable> {
    const Range = range && `bytes=${range.start}-${Number.isFinite(range.end) ? range.end : ''}`;
    try {
      const body = await this.objects.open(this.wholeKey(key), { Range });
      return withEtag(body, body.etag);
    } catch (error) {
      if (hasStatus(error, 416)) return Readable.from([], { objectMode: false });
      throw isMissingObject(error) ? new FileNotFoundException() : error;
    }
  }

  async stat(key: string): Promise<FileStat | undefined> {
    const head = await this.headOf(this.wholeKey(key));
    if (!head) return undefined;
    const { ContentLength: size = 0, ContentType: contentType = OCTET_STREAM } = head;
    const stat = { size, contentType, etag: head.ETag!, lastModified: head.LastModified! };
    const contentEncoding = withoutFraming(head.ContentEncoding);
    return contentEncoding ? { ...stat, contentEncoding } : stat;
  }

  async put(
    key: string,
    content: Uint8Array | Readable,
    contentType: string,
    underLock: UnderLock,
  ): Promise<void> {
    const { objects, parts } = this;
    if (key.endsWith('/')) {
      if ('destroy' in content) content.destroy();
      throw new Error(ENDS_IN_SLASH);
    }
    const held = await holdObject(objects, this.wholeKey(key), content, contentType, parts);
    await underLock(() => held.commit(objects.sendWrite)).finally(() => held.abort());
  }

  async delete(key: string, version: FileVersion | undefined): Promise<void> {
    if (version?.etag) await this.objects.deleteIfMatch(this.wholeKey(key), version.etag);
    else await this.objects.delete(this.wholeKey(key));
  }

  async versionOf(keyOrLocation: string): Promise<FileVersion | undefined> {
    const { objects } = this;
    const key = this.find(keyOrLocation);
    if (key === undefined) return undefined;
    const head = await objects.head(this.wholeKey(key)).catch((error: unknown) => {
      // 400: the object is encrypted with a key that only its upload had.
      // 403: we may not read the object, or it is missing and we may not list the bucket.
      if (!hasStatus(error, 400, 403)) throw error;
    });
    if (!head) return undefined;
    const { ETag: etag, LastModified, VersionId, Metadata } = head;
    const upload = Metadata?.[UPLOAD_TAG];
    const isRecent = Date.now() - Number(LastModified) < LONGEST_UNDECIDED;
    return {
      // Equal bytes have equal ETags, so the ETag alone cannot tell two uploads apart.
      id: [etag, upload ?? Number(LastModified), VersionId].join(),
      etag,
      isUndecidedElsewhere: async () =>
        upload !== undefined && isRecent && isRecordedElsewhere(objects, upload),
    };
  }

  async signedUrl(keyOrLocation: string, options: SignedUrlOptions = {}): Promise<string> {
    this.warnOfUnknown(options);
    const key = await requireKey(this, keyOrLocation);
    const { bucket, params } = this.objects;
    const { filename = key, expiresIn = DEFAULT_URL_LIFETIME } = options;
    const isInline = options.disposition === 'inline';
    const type =
      options.contentType ?? (isInline ? (await this.stat(key))?.contentType : undefined);
    // A type that can run scripts is never inline, because S3 cannot send the
    // Content-Security-Policy that would block them.
    const disposition = isInline && type && !isActiveType(type) ? 'inline' : 'attachment';
    const command = new GetObjectCommand({
      RequestPayer: params.RequestPayer,
      Bucket: bucket,
      Key: this.wholeKey(key),
      ResponseContentType: type,
      ResponseContentDisposition: contentDispositionOf(filename, disposition),
      ResponseCacheControl: cachingOfSignedUrl(options.cacheControl),
    });
    const { getSignedUrl } = await loadPresigner();
    return getSignedUrl(this.signer, command, {
      expiresIn: toSeconds(readLifetime(expiresIn, 'expiresIn')),
    });
  }

  /**
   * The answer to a HEAD has no error code. Where the code matters, a GET asks for it: a 404 may be
   * about the bucket, and a 400 about a key that the server cannot have.
   */
  private async headOf(wholeKey: string): Promise<ObjectHead | undefined> {
    const { objects } = this;
    const isMissing = (): Promise<boolean> =>
      objects.read(wholeKey, 0, 1).then(
        () => false,
        (error: unknown) => {
          if (!isMissingObject(error)) throw error;
          objects.calls.server.hasBucket ||= hasStatus(error, 404);
          return true;
        },
      );
    let head;
    try {
      head = await objects.head(wholeKey);
    } catch (error) {
      if (hasStatus(error, 400) && (await isMissing())) return undefined;
      throw error;
    }
    if (!head && !objects.calls.server.hasBucket) await isMissing();
    return head;
  }

  private wholeKey(key: string): string {
    return this.objects.prefix + key;
  }

  private isKey(key: unknown): key is string {
    if (!mayBeStoredKey(key, SEPARATOR) || /^\/+$|(?:^|\/)\.(?:\/|$)/.test(key)) return false;
    return mayBeStoredKey(this.wholeKey(key), SEPARATOR);
  }
}

/**
 * Removes `aws-chunked` from a Content-Encoding. That coding only says how an SDK sent the object,
 * but some servers store it.
 */
function withoutFraming(contentEncoding = ''): string {
  const codings = contentEncoding.split(',').map((coding) => coding.trim());
  return codings.filter((coding) => coding !== 'aws-chunked').join(', ');
}

/** Uploads an object, except for the last call. The object appears when the result is committed. */
export async function holdObject(
  objects: S3Objects,
  Key: string,
  content: Uint8Array | Readable,
  ContentType: string,
  parts: PartOptions,
): Promise<HeldUpload> {
  const { params, bucket } = objects;
  const held = new HeldUpload(objects, {
    ...params,
    ContentType,
    Metadata: encodeMetadata(params.Metadata),
    Bucket: bucket,
    Key,
  });
  await held.send(content, parts);
  return held;
}
