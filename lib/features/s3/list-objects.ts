import { ListObjectsV2Command, type ListObjectsV2CommandOutput } from '@aws-sdk/client-s3';
import type { ListedFile } from '../../common/interfaces/file-storage.interface.js';
import { accessOf } from './object-parameters.js';
import { hasStatus } from './s3-call.error.js';
import type { S3Objects } from './s3-objects.js';

/**
 * Lists the objects whose full keys start with `prefix`, fetching a page at a time. Keys up to
 * `after` may be left out, but are not on every server.
 */
export async function* listObjects(
  objects: S3Objects,
  prefix: string,
  after?: string,
): AsyncIterable<ListedFile> {
  const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  let asked = prefix;
  let page = await pageOf(objects, asked, { StartAfter: after }).catch((error: unknown) => {
    // A directory bucket lists only whole folders, so list the folder and filter the keys below.
    if ((folder === prefix && !after) || !hasStatus(error, 400, 501)) throw error;
    asked = folder;
    return pageOf(objects, asked);
  });
  for (;;) {
    for (const { Key = '', Size: size = 0, LastModified } of page.Contents ?? []) {
      const key = page.EncodingType === 'url' ? decodeURIComponent(Key.replaceAll('+', ' ')) : Key;
      if (key.startsWith(prefix)) yield { key, size, lastModified: LastModified! };
    }
    if (!page.NextContinuationToken) return;
    page = await pageOf(objects, asked, { ContinuationToken: page.NextContinuationToken });
  }
}

function pageOf(
  { calls, bucket, params }: S3Objects,
  Prefix: string,
  from: { StartAfter?: string | undefined; ContinuationToken?: string } = {},
): Promise<ListObjectsV2CommandOutput> {
  const input = { ...accessOf(params), Bucket: bucket, Prefix, ...from };
  // Without the encoding, an XML parser would read a carriage return in a key as a line feed.
  return calls.send(new ListObjectsV2Command({ ...input, EncodingType: 'url' }));
}
