import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { Module } from '@nestjs/common';
import {
  diskStorage,
  FileDownload,
  type MultipartStorage,
  type StreamDownloadOptions,
} from 'nestjs-multipart';

/** Where photos are put, and how they are fetched again. */
export abstract class PhotoStore {
  abstract readonly storage: MultipartStorage;
  abstract download(location: string, options: StreamDownloadOptions): FileDownload;
}

function onDisk(directory: string): PhotoStore {
  return {
    storage: diskStorage({ directory }),
    download: (location, options) => FileDownload.fromPath(location, options),
  };
}

async function inS3(bucket: string): Promise<PhotoStore> {
  const { GetObjectCommand, S3Client } = await import('@aws-sdk/client-s3');
  const { s3Storage } = await import('nestjs-multipart/s3');
  const { S3_ENDPOINT, S3_REGION = 'us-east-1', S3_ACCESS_KEY, S3_SECRET_KEY = '' } = process.env;
  const client = new S3Client({
    region: S3_REGION,
    // Servers other than Amazon's may know neither bucket host names nor the newer checksums.
    ...(S3_ENDPOINT && {
      endpoint: S3_ENDPOINT,
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
    }),
    ...(S3_ACCESS_KEY && {
      credentials: { accessKeyId: S3_ACCESS_KEY, secretAccessKey: S3_SECRET_KEY },
    }),
  });
  return {
    storage: s3Storage({ client, bucket }),
    download: (location, options) =>
      FileDownload.fromStream(async (range) => {
        const Key = location.slice(`s3://${bucket}/`.length);
        const Range = range && `bytes=${range.start}-${range.end}`;
        return (await client.send(new GetObjectCommand({ Bucket: bucket, Key, Range })))
          .Body as Readable;
      }, options),
  };
}

function fromEnvironment(): PhotoStore | Promise<PhotoStore> {
  const { S3_BUCKET, UPLOAD_DIR = fileURLToPath(new URL('../uploads', import.meta.url)) } =
    process.env;
  return S3_BUCKET ? inS3(S3_BUCKET) : onDisk(UPLOAD_DIR);
}

@Module({
  providers: [{ provide: PhotoStore, useFactory: fromEnvironment }],
  exports: [PhotoStore],
})
export class PhotoStoreModule {}
