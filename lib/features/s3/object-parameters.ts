import type { PutObjectCommandInput } from '@aws-sdk/client-s3';

/** Extra parameters of an object, such as `ServerSideEncryption` or `Metadata`. */
export type S3ObjectParameters = Omit<PutObjectCommandInput, 'Bucket' | 'Key' | 'Body'>;

/**
 * Encodes metadata values that are not printable ASCII, which a header cannot hold, as RFC 2047
 * encoded words. S3 accepts and returns that form.
 */
export function encodeMetadata(metadata: Record<string, string> = {}): Record<string, string> {
  const encode = (value: string): string =>
    /^[ -~]*$/.test(value) ? value : `=?UTF-8?B?${Buffer.from(value).toString('base64')}?=`;
  return Object.fromEntries(Object.entries(metadata).map(([name, value]) => [name, encode(value)]));
}

function pick(params: object, names: RegExp): S3ObjectParameters {
  return Object.fromEntries(Object.entries(params).filter(([name]) => names.test(name)));
}

/** Picks the checksums from the reply to a part. CompleteMultipartUpload must repeat them. */
export function checksumsOf(reply: object): object {
  return pick(reply, /^Checksum/);
}

/** Picks the HTTP headers that an object is served with, from its parameters or from a HEAD. */
export function headersOf(described: object): S3ObjectParameters {
  return pick(described, /^(?:CacheControl|Content(?:Type|Disposition|Encoding|Language))$/);
}

/** Picks the parameters that every call to the bucket needs. */
export function accessOf(
  params: S3ObjectParameters,
): Pick<S3ObjectParameters, 'RequestPayer' | 'ExpectedBucketOwner'> {
  return pick(params, /^(?:RequestPayer|ExpectedBucketOwner)$/);
}

/** Picks the parameters needed to read an object that is encrypted with a customer key (SSE-C). */
export function customerKeyOf(
  params: S3ObjectParameters,
): Pick<S3ObjectParameters, 'SSECustomerAlgorithm' | 'SSECustomerKey' | 'SSECustomerKeyMD5'> {
  return pick(params, /^SSECustomer/);
}

/**
 * Picks the ACL and encryption parameters. A copy does not inherit them from its source, and a
 * bucket policy may require them on every write.
 */
export function protectionOf(
  params: S3ObjectParameters,
): Pick<S3ObjectParameters, 'ACL' | 'ServerSideEncryption' | 'SSEKMSKeyId' | 'SSECustomerKey'> {
  return pick(params, /^(?:ACL$|Grant|SSE|ServerSideEncryption$|BucketKeyEnabled$)/);
}
