import { fileURLToPath } from 'node:url';
import { diskStorage, type FileStorage } from 'nestjs-multipart';

export const STORAGE = Symbol('storage');
const publicUrl = '/albums/photos';

export async function storageFromEnvironment(): Promise<FileStorage> {
  const { S3_BUCKET, UPLOAD_DIR = fileURLToPath(new URL('../uploads', import.meta.url)) } =
    process.env;
  if (!S3_BUCKET) return diskStorage({ directory: UPLOAD_DIR, publicUrl });

  const { S3Client } = await import('@aws-sdk/client-s3');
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
  return s3Storage({ client, bucket: S3_BUCKET, publicUrl });
}
