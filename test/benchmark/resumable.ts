import { createHash, randomFillSync } from 'node:crypto';
import { createReadStream, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as S3 from '@aws-sdk/client-s3';
import { Upload } from 'tus-js-client';
import { GB, KB, MB } from './requests.js';
import { bucketSettings } from './resumable-contestants.js';
import { isWanted, median, printTable, spreadOf } from './rounds.js';
import { withServers, type Server } from './servers.js';

const GROWTH_CHUNK = 256 * KB;
const GROWTH_CHUNKS = 128;

/** Where the contestants keep their files. */
interface Place {
  readonly name: 'Disk' | 'MinIO';
  readonly rounds: number;
  open(server: Server, key: string): Promise<AsyncIterable<Uint8Array>>;
  /** Waits until our app has removed its pieces, and then removes the rest. */
  clear(server: Server): Promise<void>;
}

const disk: Place = {
  name: 'Disk',
  rounds: 15,
  open: async ({ tempDir }, key) => createReadStream(join(tempDir, 'kept', key)),
  async clear({ tempDir }) {
    const folder = join(tempDir, 'kept');
    const staged = join(folder, '.nestjs-multipart-staged');
    await until(async () => !existsSync(staged) || readdirSync(staged).length === 0);
    for (const name of readdirSync(folder)) rmSync(join(folder, name), { recursive: true });
  },
};

async function minio(): Promise<Place> {
  const client = new S3.S3Client(bucketSettings());
  const Bucket = `bench-${Date.now()}`;
  await client.send(new S3.CreateBucketCommand({ Bucket }));
  process.env.BENCH_BUCKET = Bucket;
  const list = async (Prefix?: string) =>
    (await client.send(new S3.ListObjectsV2Command({ Bucket, Prefix }))).Contents ?? [];
  return {
    name: 'MinIO',
    rounds: 7,
    open: async (_server, Key) =>
      (await client.send(new S3.GetObjectCommand({ Bucket, Key }))).Body as any,
    async clear() {
      await until(async () => (await list('.nestjs-multipart-staged')).length === 0);
      for (const { Key } of await list())
        await client.send(new S3.DeleteObjectCommand({ Bucket, Key }));
    },
  };
}

async function until(isDone: () => Promise<boolean>): Promise<void> {
  for (let tries = 0; !(await isDone()); tries++) {
    if (tries === 600) throw new Error('Pieces were left behind');
    await sleep(200);
  }
}

/** Gives the key of the kept file, and the seconds until the last chunk and until the end. */
async function send({ name, port }: Server, video: Buffer, chunkSize: number) {
  const start = performance.now();
  const seconds = () => (performance.now() - start) / 1000;
  const url = await new Promise<URL>((resolve, onError) => {
    const upload = new Upload(video, {
      endpoint: `http://127.0.0.1:${port}/uploads`,
      chunkSize,
      retryDelays: null,
      metadata: { filename: 'a.mp4', filetype: 'video/mp4' },
      onError,
      onSuccess: () => resolve(new URL(upload.url!)),
    });
    upload.start();
  });
  const sent = seconds();
  if (name.startsWith('peer')) return { key: url.pathname.split('/').at(-1)!, sent, total: sent };
  const body = new FormData();
  body.append('video', url.searchParams.get('token')!);
  const answer = await fetch(new URL('/videos', url), { method: 'POST', body });
  const { key } = (await answer.json()) as { key: string };
  return { key, sent, total: seconds() };
}

async function digestOf(chunks: AsyncIterable<Uint8Array> | Uint8Array[]): Promise<string> {
  const hash = createHash('sha1');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

async function timeAndCheck(server: Server, place: Place, video: Buffer, chunkSize: number) {
  const { key, ...times } = await send(server, video, chunkSize);
  if ((await digestOf(await place.open(server, key))) !== (await digestOf([video])))
    throw new Error(`${server.name} kept other bytes than were sent`);
  await place.clear(server);
  return times;
}

async function race(servers: Server[], place: Place, video: Buffer) {
  const [ours, peer] = servers as [Server, Server];
  for (const server of servers)
    await timeAndCheck(server, place, video.subarray(0, GB / 4), 8 * MB);
  const rounds: Map<Server, { sent: number; total: number }>[] = [];
  for (let round = 0; round < place.rounds; round++) {
    const times = new Map();
    for (const server of round % 2 ? [peer, ours] : [ours, peer])
      times.set(server, await timeAndCheck(server, place, video, 8 * MB));
    rounds.push(times);
  }
  const secondsOf = (server: Server) =>
    median(rounds.map((round) => round.get(server)!.total)).toFixed(2);
  const peakOf = async (server: Server) => ((await server.usage()).peakBytes / 1e6).toFixed(0);
  return [
    secondsOf(ours),
    (
      1000 * median(rounds.map((round) => round.get(ours)!).map(({ total, sent }) => total - sent))
    ).toFixed(0),
    secondsOf(peer),
    spreadOf(rounds.map((round) => round.get(peer)!.total / round.get(ours)!.total)),
    `${await peakOf(ours)}, ${await peakOf(peer)}`,
  ];
}

async function growth(ours: Server, place: Place, video: Buffer) {
  const time = async (chunks: number) =>
    (await timeAndCheck(ours, place, video.subarray(0, chunks * GROWTH_CHUNK), GROWTH_CHUNK)).total;
  await time(GROWTH_CHUNKS);
  const [few, many] = [[], []] as [number[], number[]];
  for (let round = 0; round < Math.floor(place.rounds / 2); round++) {
    few.push(await time(GROWTH_CHUNKS));
    many.push(await time(10 * GROWTH_CHUNKS));
  }
  return [median(few), median(many), median(many) / median(few)].map((each) => each.toFixed(2));
}

/** MinIO takes part if the environment names it, as scripts/with-s3.sh does. */
export async function resumable(adapters: string[]): Promise<void> {
  const video = randomFillSync(Buffer.alloc(GB));
  video.write('\0\0\0\x14ftypisom\0\0\0\0isom');
  const rows: string[][] = [];
  const growthRows: string[][] = [];
  for (const place of process.env.S3_ENDPOINT ? [disk, await minio()] : [disk]) {
    const names = [`oursTusOn${place.name}`, `peerTusOn${place.name}`];
    for (const adapter of adapters) {
      await withServers(names, adapter, async (servers) => {
        const title = `${place.name}, ${adapter}`;
        if (isWanted(title)) rows.push([title, ...(await race(servers, place, video))]);
        if (adapter === adapters[0] && isWanted(`${place.name} growth`))
          growthRows.push([place.name, ...(await growth(servers[0]!, place, video))]);
      });
    }
  }
  const header = [
    'To',
    'Ours',
    'Of that, the form (ms)',
    'Peer',
    'Speed ÷ peer (range)',
    'Peak MB: ours, peer',
  ];
  printTable('1 GiB by tus in 8 MB chunks, in seconds', header, rows);
  const counts = [GROWTH_CHUNKS, 10 * GROWTH_CHUNKS].map((count) => `${count} chunks`);
  printTable('Chunks of 256 KB, in seconds', ['To', ...counts, 'Ratio'], growthRows);
}
