import type { PutObjectCommandInput } from '@aws-sdk/client-s3';

/** Extra parameters of an object, such as `ServerSideEncryption` or `Metadata`. */
export type S3ObjectParameters = Omit<PutObjectCommandInput, 'Bucket' | 'Key' | 'Body'>;

/** Headers hold only ASCII. S3 takes, and gives back, RFC 2047's encoded words for the rest. */
export function encodeMetadata(metadata: Record<string, string> = {}): Record<string, string> {
  const encode = (value: string): string =>
    /^[ -~]*$/.test(value) ? value : `=?UTF-8?B?${Buffer.from(value).toString('base64')}?=`;
  return Object.fromEntries(Object.entries(metadata).map(([name, value]) => [name, encode(value)]));
}

function pick(params: object, names: RegExp): S3ObjectParameters {
  return Object.fromEntries(Object.entries(params).filter(([name]) => names.test(name)));
}

/** Those in the reply to a part, which completing the upload must repeat. */
export function checksumsOf(reply: object): object {
  return pick(reply, /^Checksum/);
}

/** What every call needs. */
export function accessOf(
  params: S3ObjectParameters,
): Pick<S3ObjectParameters, 'RequestPayer' | 'ExpectedBucketOwner'> {
  return pick(params, /^(?:RequestPayer|ExpectedBucketOwner)$/);
}

/** What reading needs of an object that is encrypted with the customer's key. */
export function customerKeyOf(
  params: S3ObjectParameters,
): Pick<S3ObjectParameters, 'SSECustomerAlgorithm' | 'SSECustomerKey' | 'SSECustomerKeyMD5'> {
  return pick(params, /^SSECustomer/);
}

/** What a copy does not inherit, and what a bucket's policy may demand of every write. */
export function protectionOf(
  params: S3ObjectParameters,
): Pick<S3ObjectParameters, 'ACL' | 'ServerSideEncryption' | 'SSEKMSKeyId' | 'SSECustomerKey'> {
  return pick(params, /^(?:ACL$|Grant|SSE|ServerSideEncryption$|BucketKeyEnabled$)/);
}
