// What a staged 1 GiB video costs the app. Needs the S3_ variables, as scripts/with-ceph.sh sets them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { CreateBucketCommand, DeleteObjectCommand, S3Client } from '@aws-sdk/client-s3';

const MB = 2 ** 20;
const {
  S3_ENDPOINT: endpoint,
  S3_REGION: region = 'us-east-1',
  S3_ACCESS_KEY: accessKeyId,
  S3_SECRET_KEY: secretAccessKey,
} = process.env;
const client = new S3Client({
  endpoint,
  region,
  forcePathStyle: true,
  credentials: { accessKeyId, secretAccessKey },
});
const Bucket = `bench-${Date.now()}`;
await client.send(new CreateBucketCommand({ Bucket }));

const app = spawn(process.execPath, ['test/apps/staging-app.js'], {
  env: { ...process.env, S3_BUCKET: Bucket },
  stdio: ['ignore', 'pipe', 'inherit'],
});
try {
  const url = String(await once(app.stdout, 'data')).trim();
  const call = async (path, options) => (await fetch(url + path, options)).json();
  const idle = await call('/usage');
  const target = await call('/direct', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ filename: 'a.mp4', size: 1024 * MB }),
  });
  const chunk = Buffer.alloc(MB);
  chunk.write('\0\0\0\x14ftypisom\0\0\0\0isom');
  const sending = request(target.url, {
    method: 'PUT',
    headers: { ...target.headers, 'content-length': 1024 * MB },
  });
  const [reply] = await once(Readable.from(Array(1024).fill(chunk)).pipe(sending), 'response');
  if (reply.resume().statusCode !== 200) throw new Error(`The bucket answered ${reply.statusCode}`);

  const body = new FormData();
  body.append('video', target.token);
  const video = await call('/videos', { method: 'POST', body });
  if (video.size !== 1024 * MB) throw new Error(JSON.stringify(video));
  const { bytes, peakMemory } = await call('/usage');
  console.log(`Through the app's sockets: ${Math.round(bytes / 1024)} KB`);
  console.log(
    `Peak memory: ${Math.round(peakMemory / MB)} MB (${Math.round(idle.peakMemory / MB)} MB at start)`,
  );
  await client.send(new DeleteObjectCommand({ Bucket, Key: video.key }));
} finally {
  app.kill();
}
