// How providers that we cannot run differ from MinIO, going by their docs, their source and their users' reports.
import { refusal, type Call, type Layer, type Reply } from './s3-proxy.js';

const NOT_IMPLEMENTED = refusal(501, 'NotImplemented');
const WRITES = ['PutObject', 'CopyObject', 'CompleteMultipartUpload'];

const namesVersion = ({ url, headers }: Call) =>
  url.searchParams.has('versionId') || /\?versionId=/.test(headers['x-amz-copy-source'] ?? '');

function withoutVersion(call: Call) {
  if (!call.url.searchParams.has('versionId')) return undefined;
  const url = new URL(call.url);
  url.searchParams.delete('versionId');
  return { ...call, url };
}

/** The replies to the calls in `names` get a version id, although the bucket has no versions. */
function madeUpIds(names: string[]) {
  const ids = new Map<string, string>();
  let count = 0;
  return ({ name, url }: Call, reply: Reply) => {
    if (reply.status >= 300 || !names.includes(name)) return reply;
    if (WRITES.includes(name) || !ids.has(url.pathname)) {
      count++;
      ids.set(url.pathname, `${count}`.padStart(32, '0'));
    }
    return { ...reply, headers: { ...reply.headers, 'x-amz-version-id': ids.get(url.pathname)! } };
  };
}

function refusingIds(shownBy: string[]): Layer {
  const withId = madeUpIds(shownBy);
  return async (call, next) => (namesVersion(call) ? NOT_IMPLEMENTED : withId(call, await next()));
}

function ignoringIds(shownBy: string[]): Layer {
  const withId = madeUpIds(shownBy);
  return async (call, next) => withId(call, await next(withoutVersion(call)));
}

function noTaggingOrAcls(): Layer {
  return ({ url, headers }, next) => {
    const isUnknown =
      ['tagging', 'acl'].some((name) => url.searchParams.has(name)) ||
      Object.keys(headers).some((name) => /^x-amz-(tagging|grant)/.test(name)) ||
      (headers['x-amz-acl'] ?? 'private') !== 'private';
    return isUnknown ? NOT_IMPLEMENTED : next();
  };
}

function equalParts(): Layer {
  const sizesById = new Map<string | null, number[]>();
  return ({ name, url: { searchParams: query }, body }, next) => {
    const sizes = sizesById.get(query.get('uploadId')) ?? [];
    sizesById.set(query.get('uploadId'), sizes);
    if (name === 'UploadPart') sizes[Number(query.get('partNumber')) - 1] = body.length;
    const isUneven = new Set(sizes.slice(0, -1)).size > 1 || sizes.at(-1)! > sizes[0]!;
    return name === 'CompleteMultipartUpload' && isUneven ? refusal(400, 'InvalidPart') : next();
  };
}

function partChecksums(): Layer {
  const algorithms = new Map<string | null, string | undefined>();
  return async ({ name, url, headers, body }, next) => {
    const algorithm = algorithms.get(url.searchParams.get('uploadId'));
    if (name === 'UploadPart') {
      if (headers['x-amz-sdk-checksum-algorithm'] !== algorithm)
        return refusal(400, 'InvalidRequest', 'The part has another type of checksum');
      const reply = await next();
      const header = `x-amz-checksum-${algorithm?.toLowerCase()}`;
      if (algorithm) reply.headers[header] = headers[header]!;
      return reply;
    }
    if (name === 'CompleteMultipartUpload' && algorithm) {
      const parts = `${body}`.split('<Part>').slice(1);
      if (!parts.every((part) => part.includes(`<Checksum${algorithm}>`)))
        return refusal(400, 'InvalidRequest', 'A part lacks its checksum');
    }
    const reply = await next();
    if (name === 'CreateMultipartUpload') {
      const id = /<UploadId>(.*)<\/UploadId>/.exec(`${reply.body}`)?.[1] ?? '';
      algorithms.set(id, headers['x-amz-checksum-algorithm']);
    }
    return reply;
  };
}

function noChecksums(): Layer {
  return ({ headers }, next) =>
    Object.keys(headers).some((name) => /^x-amz-(sdk-)?checksum-/.test(name))
      ? refusal(400, 'InvalidArgument', 'Unsupported header')
      : next();
}

function folderListings(): Layer {
  return async ({ name, url }, next) => {
    if (name !== 'ListObjectsV2') return next();
    if (!/(^|\/)$/.test(url.searchParams.get('prefix') ?? ''))
      return refusal(400, 'InvalidRequest', 'A prefix must end in a delimiter');
    const reply = await next();
    const entry = /<Contents>.*?<\/Contents>/g;
    const entries = `${reply.body}`.match(entry) ?? [];
    return { ...reply, body: `${reply.body}`.replace(entry, () => entries.pop()!) };
  };
}

function signedHeadersOnly(): Layer {
  return ({ url, headers }, next) => {
    const signed = url.searchParams.get('X-Amz-SignedHeaders')?.split(';');
    const isUnsigned = (name: string) => name.startsWith('x-amz-') && !signed!.includes(name);
    return signed && Object.keys(headers).some(isUnsigned) ? refusal(403, 'AccessDenied') : next();
  };
}

export const DIALECTS = {
  // Cloudflare R2.
  'version ids that are refused': () => refusingIds(WRITES),
  // No known provider: the worst that R2 and Garage could become.
  'refused version ids on every reply': () => refusingIds([...WRITES, 'HeadObject']),
  'ignored version ids on every reply': () => ignoringIds([...WRITES, 'HeadObject']),
  // R2 and Backblaze B2.
  'no tagging or ACLs': noTaggingOrAcls,
  // R2.
  'parts of equal size': equalParts,
  // Amazon S3.
  'part checksums required': partChecksums,
  'signed headers only': signedHeadersOnly,
  // Amazon's directory buckets.
  'listings by folder, in no order': folderListings,
  // Google Cloud Storage.
  'no checksums': noChecksums,
};

export type Dialect = keyof typeof DIALECTS;
