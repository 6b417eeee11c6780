// A bucket that answers 25 ms late, as one in the same region does. It costs the two cores little.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout } from 'node:timers/promises';

const LATENCY = 25;
const ETAG = '"bench"';

type Reply = [status: number, body?: string | Buffer];

/** Only staged files are ever read again, so only they are kept. */
const staged = new Map<string, Buffer>();

function listing(prefix: string): string {
  const keys = [...staged.keys()].filter((key) => key.startsWith(prefix));
  const entries = keys.map((key) => `<Contents><Key>${key}</Key></Contents>`);
  return `<ListBucketResult>${entries.join('')}</ListBucketResult>`;
}

function answer({ method, url, headers }: IncomingMessage, body: Buffer[]): Reply {
  const { pathname, searchParams } = new URL(url!, 'http://bucket');
  const key = pathname.split('/').slice(2).join('/');
  if (searchParams.has('list-type')) return [200, listing(searchParams.get('prefix')!)];
  if (headers['x-amz-copy-source'])
    return [200, `<CopyObjectResult><ETag>${ETAG}</ETag></CopyObjectResult>`];
  if (method === 'PUT' && key.includes('staged/')) staged.set(key, Buffer.concat(body));
  if (method === 'DELETE') staged.delete(key);
  if (method === 'PUT' || method === 'DELETE') return [200];
  const content = staged.get(key);
  const [, start = 0, end = Infinity] = /(\d+)-(\d+)/.exec(headers.range ?? '') ?? [];
  return content ? [200, content.subarray(Number(start), Number(end) + 1)] : [404];
}

/** Runs `measure` while the contestants can reach the bucket. */
export async function withBucket<T>(measure: () => Promise<T>): Promise<T> {
  const server = createServer({ noDelay: true }, (request, response) => {
    const chunks: Buffer[] = [];
    const reply = async () => {
      const [status, body = ''] = answer(request, chunks);
      await setTimeout(LATENCY);
      response.writeHead(status, { etag: ETAG, 'content-length': body.length }).end(body);
    };
    request.on('data', (chunk) => chunks.push(chunk)).on('end', () => void reply());
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  process.env.BENCH_S3_ENDPOINT = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return measure().finally(() => server.close().closeAllConnections());
}
