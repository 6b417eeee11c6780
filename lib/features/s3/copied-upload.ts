import type { Readable } from 'node:stream';
import { CopyObjectCommand, type PutObjectCommandInput, type S3Client } from '@aws-sdk/client-s3';
import { copyOfferedBy } from '../../files/content/copy-offer.js';
import { LARGEST_SINGLE_WRITE } from '../staging/announced-file.js';
import type { Extent, FileSnapshot } from '../staging/file-snapshot.js';
import type { StagedFeed } from '../staging/staged-feed.js';
import { UPLOAD_TAG } from './replacement.js';
import {
  etagOfCopy,
  isSameEtag,
  MIN_COPY_RATE,
  type CommitReply,
  type S3Objects,
  type SendWrite,
} from './s3-objects.js';
import type { S3StagingArea } from './s3-staging.js';

/**
 * Returns the staged file behind `content` if `client` can copy it within S3, after finishing the
 * file's checks. Returns `undefined` if the bytes must pass through the app.
 */
export async function takeCopyOffer(
  content: Readable,
  client: S3Client,
): Promise<StagedFeed | undefined> {
  const feed = copyOfferedBy(content) as StagedFeed | undefined;
  const source = (feed?.file.area as Partial<S3StagingArea> | undefined)?.objects?.calls?.client;
  if (!feed?.file.extents.length || !source || (feed.file.whole?.end ?? 0) > LARGEST_SINGLE_WRITE)
    return undefined;
  if (source !== client && (await accountOf(source)) !== (await accountOf(client)))
    return undefined;
  await feed.skipToEnd();
  return feed;
}

async function accountOf({ config }: S3Client): Promise<string> {
  return JSON.stringify([await config.endpoint?.(), (await config.credentials()).accessKeyId]);
}

/**
 * Stores a staged file with a CopyObject call, in place of a `HeldUpload`. The commit throws if the
 * staged object has changed since it was checked.
 */
export class CopiedUpload {
  constructor(
    private readonly objects: S3Objects,
    private readonly input: PutObjectCommandInput,
    private readonly file: FileSnapshot,
    private readonly source: Extent,
  ) {}

  async commit(send: SendWrite): Promise<CommitReply> {
    const { objects, input, file, source } = this;
    const area = file.area as S3StagingArea;
    const command = new CopyObjectCommand({
      ...input,
      MetadataDirective: 'REPLACE',
      ...(input.Tagging && { TaggingDirective: 'REPLACE' }),
      CopySource: area.copySourceOf(source.name),
      CopySourceIfMatch: source.version.etag,
    });
    const reply = await send(command, file.size / MIN_COPY_RATE).catch(async (error: unknown) => {
      await file.assertUnchanged();
      throw error;
    });
    const committed = { ...reply, ETag: etagOfCopy(reply) };
    // Check the source again after the copy: not every server honours CopySourceIfMatch, and a
    // client can craft two files with the same ETag.
    if (file.mayBeRewritten || !isSameEtag(committed.ETag, source.version.etag))
      await file.assertUnchanged();
    if (reply.VersionId || area.lacksVersions(objects.bucket)) return committed;
    // Ceph leaves the copy's version id out of its reply, so read it with a HEAD.
    const head = await objects.head(input.Key!);
    const isOurs = head?.Metadata?.[UPLOAD_TAG] === input.Metadata?.[UPLOAD_TAG];
    return { ...committed, VersionId: isOurs ? head?.VersionId : undefined };
  }

  /** Does nothing, because a copy sends nothing before its commit. */
  abort(): Promise<void> {
    return Promise.resolve();
  }
}
