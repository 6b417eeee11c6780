import type { PutObjectCommandInput } from '@aws-sdk/client-s3';
import type { ExecutionContext } from '@nestjs/common';
import { StorageConflictException } from '../../common/exceptions/storage.exceptions.js';
import type {
  FileDeleter,
  IncomingFile,
  MultipartStorage,
  StorageKeyFactory,
} from '../../common/interfaces/storage.interface.js';
import { storedTypeOf } from '../../files/form/stored-type.js';
import { chooseKey } from '../../storage/choose-key.js';
import { storeExclusively } from '../../storage/store-exclusively.js';
import { claimRecordId, releaseRecordId } from '../../storage/upload-records.js';
import { takeCopyOffer } from './copied-upload.js';
import { HeldUpload, type PartOptions } from './held-upload.js';
import { encodeMetadata, type S3ObjectParameters } from './object-parameters.js';
import { UPLOAD_TAG } from './replacement.js';
import { ENDS_IN_SLASH, SEPARATOR } from './s3-files.js';
import type { S3Objects } from './s3-objects.js';
import { S3Rollback, type PendingWrite } from './s3-rollback.js';
import { StagedWrite } from './staged-write.js';

export interface S3Target {
  key?: StorageKeyFactory;
  params?:
    S3ObjectParameters | ((file: IncomingFile, context: ExecutionContext) => S3ObjectParameters);
}

/** Creates the `store` method of an S3 storage. */
export function s3Store(
  target: S3Target,
  shared: S3Objects,
  deleter: FileDeleter,
  parts: PartOptions,
): MultipartStorage['store'] {
  const { params } = target;
  const { calls, bucket, prefix } = shared;
  const separator = prefix ? SEPARATOR : undefined;
  return async (content, file, context, signal, upload) => {
    const staged = await takeCopyOffer(content, calls.client);
    const choice = await chooseKey(target, file, context, upload, separator);
    const { isChosen, fieldName, whenChecked } = choice;
    const key = prefix + choice.key;
    // Proxies and some servers resolve `.` and `..` in a URL, which would lead to another key.
    if (key.split('/').includes('.')) throw new Error("the key has a '.' segment");
    if (key.endsWith('/')) throw new Error(ENDS_IN_SLASH);
    const own = (typeof params === 'function' ? params(file, context) : params) ?? {};
    const objects = shared.withParams(own);
    const location = `s3://${bucket}/${key}`;

    async function prepareWrite(input: PutObjectCommandInput): Promise<PendingWrite> {
      if (!staged) {
        const held = new HeldUpload(objects, input);
        await held.send(content, parts, { mayWait: whenChecked !== undefined, signal });
        return held;
      }
      staged.onDetached?.(0);
      const write = new StagedWrite(objects, input, staged.file, { ...parts, signal });
      await write.send();
      return write;
    }

    return storeExclusively(choice, { location }, deleter, async () => {
      const id = isChosen ? claimRecordId() : undefined;
      const write = await prepareWrite({
        ContentType: storedTypeOf(file, upload),
        ...own,
        Metadata: { ...encodeMetadata(own.Metadata), ...(id && { [UPLOAD_TAG]: id }) },
        Bucket: bucket,
        Key: key,
      }).catch((error: unknown) => {
        releaseRecordId(id ?? '');
        throw error;
      });
      const rollback = new S3Rollback(objects, key, write, id);
      const details: Record<string, unknown> = { bucket, key };
      return {
        key: choice.key,
        details,
        open: () => objects.open(key),
        async publish() {
          const committed = await rollback.publish(signal);
          if (!committed) throw new StorageConflictException(fieldName, 'is already stored');
          Object.assign(details, { etag: committed.ETag, versionId: committed.VersionId });
        },
        hasEarlierFile: () => rollback.hasEarlierFile,
        keep: () => rollback.keep(),
        remove: (isSuperseded) => rollback.undo(isSuperseded),
      };
    });
  };
}
