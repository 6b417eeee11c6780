import type { Readable } from 'node:stream';
import { GetObjectCommand, type PutObjectCommandInput, type S3Client } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import type { ExecutionContext } from '@nestjs/common';
import {
  hasMethod,
  isCount,
  isRecord,
  reader,
  readFunction,
  readOptions,
  readSize,
  readText,
  within,
} from '../options/option-readers.js';
import type { Size } from '../options/options.interface.js';
import { generateKey, storeExclusively } from '../storage/storage-key.js';
import type {
  IncomingFile,
  MultipartStorage,
  StorageKeyFactory,
} from '../storage/storage.interface.js';
import { S3Placement } from './s3-placement.js';

/** Extra parameters of an object, such as `ServerSideEncryption` or `Metadata`. */
export type S3ObjectParameters = Omit<PutObjectCommandInput, 'Bucket' | 'Key' | 'Body'>;

/** Options of `s3Storage`. */
export interface S3StorageOptions {
  client: S3Client;
  bucket: string;
  /** The object's key. Default: a random name. */
  key?: StorageKeyFactory;
  params?:
    S3ObjectParameters | ((file: IncomingFile, context: ExecutionContext) => S3ObjectParameters);
  /** At least, and by default, `'5mb'`. An object has at most 10,000 parts. */
  partSize?: Size;
  /** Parts sent at once, each held in memory. Default 2. */
  queueSize?: number;
}

const MIN_PART_SIZE = 5 * 1024 * 1024;

const READERS = {
  client: reader('an S3Client', (value) => hasMethod(value, 'send')),
  bucket: readText,
  key: readFunction,
  params: reader(
    'an object or a function',
    (value) => isRecord(value) || typeof value === 'function',
  ),
  partSize: readSize,
  queueSize: reader<number>('a number above 0', (value) => isCount(value) && value > 0),
};

/**
 * Streams files to S3, or a server like it, without touching the local disk.
 * `file.location` is `s3://bucket/key`; `file.storageDetails` has `bucket`, `key` and `etag`.
 *
 * @example
 * MultipartModule.forRoot({ storage: s3Storage({ client: new S3Client(), bucket: 'uploads' }) });
 */
export function s3Storage(options: S3StorageOptions): MultipartStorage {
  const { partSize = MIN_PART_SIZE, queueSize = 2 } = within('s3Storage()', () => {
    READERS.client(options?.client, 'client');
    READERS.bucket(options.bucket, 'bucket');
    const read = readOptions(options, READERS);
    if ((read.partSize ?? Infinity) < MIN_PART_SIZE) throw new Error("partSize is below S3's 5mb");
    return read;
  });
  const { client, bucket, params } = options;
  return {
    async store(content, file, context) {
      const key = await (options.key ?? generateKey)(file, context);
      const object = { Bucket: bucket, Key: readKey(key) };
      return storeExclusively(`s3://${bucket}/${key}`, file, async () => {
        const placement = new S3Placement(client, object);
        if (options.key) await placement.prepare();
        // When `content` fails, lib-storage aborts the multipart upload before it rejects.
        const upload = new Upload({
          client,
          partSize,
          queueSize,
          params: {
            ContentType: file.detectedType ?? file.contentType,
            ...(typeof params === 'function' ? params(file, context) : params),
            ...object,
            Body: content,
          },
        });
        const { ETag: etag, VersionId: versionId } = await upload.done().catch(async (error) => {
          await placement.abandon();
          throw error;
        });
        return {
          details: { bucket, key, etag, versionId },
          open: async () => (await client.send(new GetObjectCommand(object))).Body as Readable,
          keep: () => placement.keep(),
          remove: () => placement.undo(versionId),
        };
      });
    },
  };
}

/** Proxies and some servers resolve `..` in a URL, which would lead out of a prefix or bucket. */
function readKey(key: string): string {
  if (/(?:^|\/)\.\.?(?:\/|$)/.test(readText(key, 'the key'))) {
    throw new Error("the key has a '.' or '..' segment");
  }
  return key;
}
