import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { adapter } from './adapter.js';
import { scratchDir } from './app.js';
import { DIALECTS, type Dialect } from './s3-dialects.js';
import { startProxy } from './s3-proxy.js';

const {
  S3_SERVER,
  S3_ENDPOINT,
  S3_ACCESS_KEY,
  S3_SECRET_KEY,
  S3_REGION = 'us-east-1',
} = process.env;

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
    // s3rver knows no checksums. Every other server gets the SDK's defaults.
    ...(server && {
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    }),
  });
  const proxies: { stop(): void }[] = [];
  return {
    client,
    proxies,
    env: {
      S3_ENDPOINT: endpoint,
      S3_REGION,
      S3_ACCESS_KEY: accessKeyId,
      S3_SECRET_KEY: secretAccessKey,
    },
    stop() {
      client.destroy();
      for (const proxy of proxies) proxy.stop();
      server?.kill();
    },
  };
}

export type S3 = Awaited<ReturnType<typeof startS3>>;

/** A dialect has nothing to do with the platform or the server, so one of each runs them. */
export const dialects = (
  isRealS3 && S3_SERVER === 'minio' && adapter === 'express' ? Object.keys(DIALECTS) : []
) as Dialect[];

/** What an app needs to reach `s3` through a proxy, with the settings that the manual gives. */
export async function behindProxy(s3: S3, dialect?: Dialect, more: S3ClientConfig = {}) {
  const { S3_ENDPOINT, S3_REGION, S3_ACCESS_KEY, S3_SECRET_KEY } = s3.env;
  const proxy = await startProxy(S3_ENDPOINT, s3.client, dialect && DIALECTS[dialect]());
  const checksums = dialect === 'no checksums' ? 'WHEN_REQUIRED' : 'WHEN_SUPPORTED';
  const config = {
    endpoint: proxy.endpoint,
    region: S3_REGION,
    credentials: { accessKeyId: S3_ACCESS_KEY, secretAccessKey: S3_SECRET_KEY },
    forcePathStyle: true,
    requestChecksumCalculation: checksums,
    responseChecksumValidation: checksums,
    ...more,
  } as const;
  const env = {
    ...s3.env,
    S3_ENDPOINT: proxy.endpoint,
    AWS_REQUEST_CHECKSUM_CALCULATION: checksums,
    AWS_RESPONSE_CHECKSUM_VALIDATION: checksums,
  };
  s3.proxies.push(proxy);
  return { proxy, env, config, client: new S3Client(config) };
}
