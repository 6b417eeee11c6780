import { type S3Client } from '@aws-sdk/client-s3';
import type { ExecutionContext } from '@nestjs/common';
import type { FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { Size } from '../../common/interfaces/limits.interface.js';
import type { IncomingFile, StorageKeyFactory } from '../../common/interfaces/storage.interface.js';
import {
  badOption,
  optionCheck,
  readBoolean,
  readFunction,
  readOptions,
  readPositiveCount,
  readSize,
  readText,
  readTimeout,
  within,
} from '../../common/options/option-readers.js';
import { readAddress } from '../../common/options/url-options.js';
import { hasMethod, isRecord } from '../../common/utils/type-guards.js';
import { withConcurrency } from '../../storage/concurrency.js';
import { deleterOf, guardKeys } from '../../storage/key-guard.js';
import { publicUrlMember } from '../../storage/public-url.js';
import { isReserved, mayBeStoredKey } from '../../storage/storage-key.js';
import { MIN_PART_SIZE } from '../staging/pieces.js';
import type { S3ObjectParameters } from './object-parameters.js';
import { signerFor } from './presigner.js';
import { S3Calls } from './s3-calls.js';
import { S3Files, SEPARATOR } from './s3-files.js';
import { S3Objects } from './s3-objects.js';
import { s3Sweep } from './s3-records.js';
import { S3StagingArea } from './s3-staging.js';
import { s3Store } from './s3-store.js';
import { socketsForUploads } from './socket-pool.js';

/** Options of `s3Storage`. */
export interface S3StorageOptions {
  client: S3Client;
  bucket: string;
  /**
   * A folder in the bucket, such as `'avatars/'`. Keys are relative to it, and upload records and
   * staged files are stored in it too.
   */
  prefix?: string;
  /**
   * The endpoint to use in signed URLs, if browsers reach the bucket at another address than the S3
   * client does.
   */
  publicEndpoint?: string;
  /**
   * The address at which anyone can fetch the bucket's objects, such as a CDN's, for
   * `FileUrls.public`. The `prefix` and the key are added to it.
   */
  publicUrl?: string;
  /** Returns the key under which a file is stored. Default: a random name. */
  key?: StorageKeyFactory;
  params?:
    S3ObjectParameters | ((file: IncomingFile, context: ExecutionContext) => S3ObjectParameters);
  /**
   * The size of each part of a multipart upload. At least, and by default, `'5mb'`. An object has
   * at most 10,000 parts.
   */
  partSize?: Size;
  /** How many parts of a file are sent at once. Each is held in memory. Default 2. */
  queueSize?: number;
  /**
   * The timeout of one S3 call, in milliseconds. A call that sends or copies bytes gets extra time
   * for them. Default 30000.
   */
  timeout?: number;
  /**
   * Makes upload URLs sign more headers, which stop a client from copying another object or
   * setting an ACL. Turn it on for a server that honours unsigned headers, as Ceph, MinIO and
   * SeaweedFS do. The bucket's CORS rule must allow `x-amz-acl`, `x-amz-copy-source-range` and, where
   * a warning asks for it, `x-amz-copy-source-if-match`. Default false.
   */
  guardHeaders?: boolean;
}

const READERS = {
  client: optionCheck('an S3Client', (value) => hasMethod(value, 'send')),
  bucket: readText,
  prefix: readPrefix,
  publicEndpoint: optionCheck<string>("a URL such as 'https://files.example.com'", isEndpoint),
  publicUrl: readAddress,
  key: readFunction,
  params: optionCheck(
    'an object or a function',
    (value) => isRecord(value) || typeof value === 'function',
  ),
  partSize: readSize,
  timeout: readTimeout,
  queueSize: readPositiveCount,
  guardHeaders: readBoolean,
};

/**
 * Validates the `prefix` option and returns it with a trailing slash. Without the slash, a storage
 * at `a` could reach the files of a storage at `ab`.
 */
function readPrefix(value: unknown, key: string): string {
  const folder = readText(value, key).replace(/\/$/, '');
  const hasBadName = folder.split('/').some((name) => name === '' || name === '.');
  if (hasBadName || isReserved(folder) || !mayBeStoredKey(folder, SEPARATOR))
    throw badOption(key, "a folder such as 'avatars/'", value);
  return `${folder}/`;
}

function isEndpoint(value: unknown): boolean {
  return typeof value === 'string' && /^https?:\/\/[^?#@]+$/.test(value) && URL.canParse(value);
}

/**
 * Streams files to S3, or a server like it, without touching the local disk.
 * `file.location` is `s3://bucket/key`; `file.storageDetails` has `bucket`, `key` and `etag`.
 *
 * @example
 * MultipartModule.forRoot({ storage: s3Storage({ client: new S3Client(), bucket: 'uploads' }) });
 */
export function s3Storage(
  options: S3StorageOptions,
): FileStorage & Required<Pick<FileStorage, 'signedUrl' | 'list'>> {
  const {
    partSize = MIN_PART_SIZE,
    queueSize = 2,
    timeout = 30_000,
    guardHeaders = false,
    prefix = '',
    publicEndpoint,
  } = within('s3Storage()', () => {
    READERS.client(options?.client, 'client');
    READERS.bucket(options.bucket, 'bucket');
    const read = readOptions(options, READERS);
    if ((read.partSize ?? Infinity) < MIN_PART_SIZE) throw new Error("partSize is below S3's 5mb");
    return read;
  });
  const { client, bucket, params } = options;
  const calls = new S3Calls(client, timeout);
  // When `params` is a function it needs an incoming file, so only `store` calls it.
  const shared = new S3Objects(calls, bucket, typeof params === 'object' ? params : {}, prefix);
  const signer = publicEndpoint ? signerFor(client, publicEndpoint) : client;
  const files = new S3Files(shared, { partSize, queueSize }, signer);
  const storage: ReturnType<typeof s3Storage> = {
    ...guardKeys(files),
    ...publicUrlMember(options.publicUrl, (text) => {
      const key = files.find(text);
      return key && prefix + key;
    }),
    signedUrl: (key, more) => files.signedUrl(key, more),
    stagingArea: new S3StagingArea(shared, { partSize, queueSize }, { guardHeaders, signer }),
    ...(options.key && { sweep: s3Sweep(shared) }),
    store: s3Store(options, shared, deleterOf(files), { partSize, queueSize }),
  };
  return withConcurrency(storage, () => socketsForUploads(client));
}
