import { PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { DirectRequest } from '../../common/interfaces/file-storage.interface.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import { loadPresigner, toSeconds } from './presigner.js';
import type { S3Objects } from './s3-objects.js';

const HEADER_OF_PARAMETER = {
  ServerSideEncryption: 'x-amz-server-side-encryption',
  SSEKMSKeyId: 'x-amz-server-side-encryption-aws-kms-key-id',
} as const;

/** Extra headers to sign, which the uploader must then send. */
export type Guards = Readonly<Record<string, string>>;

/**
 * The headers that `guardHeaders` signs, for a server that honours unsigned headers. The signed ACL
 * rules out any other ACL. The range ends before it starts, which makes a copy fail on Ceph.
 */
export const GUARD_HEADERS: Guards = {
  'x-amz-acl': 'private',
  'x-amz-copy-source-range': 'bytes=1-0',
};

/** One more guard, for a server that ignores the range of a copy. No object has this ETag. */
export const ETAG_GUARD: Guards = { 'x-amz-copy-source-if-match': '"never"' };

export const ALL_GUARDS: Guards = { ...GUARD_HEADERS, ...ETAG_GUARD };

export interface UploadUrlOptions {
  readonly size: number;
  readonly expiresIn: number;
  /** The client that signs the URL. Default: the storage's own client. */
  readonly signer?: S3Client;
  /** The guards stay out of the URL's query, where they would guard nothing. */
  readonly guards?: Guards;
}

/**
 * Signs a PUT request with which a client can write one object of a fixed size. The object gets a
 * Content-Type that browsers only download.
 */
export async function signUpload(
  { calls, bucket, params }: S3Objects,
  key: string,
  { size, expiresIn, signer = calls.client, guards = {} }: UploadUrlOptions,
): Promise<DirectRequest> {
  const command = new PutObjectCommand({
    ...params,
    Bucket: bucket,
    Key: key,
    ContentLength: size,
    ContentType: OCTET_STREAM,
  });
  command.middlewareStack.add(
    (next) => (call) => {
      const { headers } = call.request as { headers: Record<string, string> };
      // By default, the SDK would sign the checksum of an empty body.
      for (const header of Object.keys(headers))
        if (/^x-amz-(?:sdk-)?checksum-/i.test(header)) delete headers[header];
      Object.assign(headers, guards);
      return next(call);
    },
    { step: 'build', priority: 'low' },
  );
  const headers: Record<string, string> = { 'content-type': OCTET_STREAM, ...guards };
  for (const [parameter, header] of Object.entries(HEADER_OF_PARAMETER)) {
    const value = params[parameter as keyof typeof HEADER_OF_PARAMETER];
    if (value) headers[header] = value;
  }
  const { getSignedUrl } = await loadPresigner();
  const url = await getSignedUrl(signer, command, {
    expiresIn: toSeconds(expiresIn),
    signableHeaders: new Set(['content-length', ...Object.keys(headers)]),
    unhoistableHeaders: new Set(Object.keys(guards)),
  });
  return { url, method: 'PUT', headers };
}
