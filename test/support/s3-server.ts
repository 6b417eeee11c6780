import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { S3Client } from '@aws-sdk/client-s3';
import { scratchDir } from './app.js';

const { S3_ENDPOINT, S3_ACCESS_KEY, S3_SECRET_KEY, S3_REGION = 'us-east-1' } = process.env;

/** s3rver has no abort call and no versions, so some tests need a configured server. */
export const isRealS3 = process.env.S3_TESTS === 'real';

const RUN_S3RVER = `
  new (require('s3rver'))({ address: '127.0.0.1', port: 0, silent: true, directory: process.argv[1] })
    .run().then(({ port }) => console.log(port));
  process.stdin.on('end', () => process.exit()).resume();`;

export async function startS3() {
  if (isRealS3 && !(S3_ENDPOINT && S3_ACCESS_KEY && S3_SECRET_KEY)) {
    throw new Error('Set S3_ENDPOINT, S3_ACCESS_KEY and S3_SECRET_KEY');
  }
  const server = isRealS3
    ? undefined
    : spawn(process.execPath, ['-e', RUN_S3RVER, scratchDir()], {
        stdio: ['pipe', 'pipe', 'ignore'],
      });
  const endpoint = server
    ? `http://127.0.0.1:${parseInt(`${await once(server.stdout, 'data')}`)}`
    : S3_ENDPOINT!;
  const [accessKeyId, secretAccessKey] = isRealS3
    ? [S3_ACCESS_KEY!, S3_SECRET_KEY!]
    : ['S3RVER', 'S3RVER'];
  const client = new S3Client({
    endpoint,
    region: S3_REGION,
    credentials: { accessKeyId, secretAccessKey },
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  return {
    client,
    env: {
      S3_ENDPOINT: endpoint,
      S3_REGION,
      S3_ACCESS_KEY: accessKeyId,
      S3_SECRET_KEY: secretAccessKey,
    },
    stop() {
      client.destroy();
      server?.kill();
    },
  };
}
