/** A client for the server that the environment names. An app on a disk never loads the SDK. */
export async function createS3Client(more = {}) {
  const { S3_ENDPOINT, S3_REGION = 'us-east-1', S3_ACCESS_KEY, S3_SECRET_KEY } = process.env;
  const { S3Client } = await import('@aws-sdk/client-s3');
  return new S3Client({
    endpoint: S3_ENDPOINT,
    region: S3_REGION,
    credentials: { accessKeyId: S3_ACCESS_KEY, secretAccessKey: S3_SECRET_KEY },
    forcePathStyle: true,
    ...more,
  });
}
