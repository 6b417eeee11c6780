import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { load } from './load.js';
import { GB, MB, rawUpload, upload } from './requests.js';
import { printTable } from './rounds.js';
import { withServers } from './servers.js';

const CASES: [
  title: string,
  contestant: string,
  path: string,
  size: number,
  connections: number,
][] = [
  ['one 1 KB upload', 'ours', '/default', 1024, 1],
  ['one 1 GiB upload', 'ours', '/large', GB, 1],
  ['1 GiB as a raw body', 'oursRaw', '/large', GB, 1],
  ['1 GiB in a schema, stored with `put()`', 'oursWithSchema', '/large', GB, 1],
  ['one 10 GiB upload', 'ours', '/large', 10 * GB, 1],
  ['200 concurrent 20 MB uploads', 'ours', '/default', 20 * MB, 200],
  ['2 GiB through `@MultipartStream()`', 'ours', '/stream', 2 * GB, 1],
  ['1 GiB to `s3Storage`', 'oursOnS3rver', '/large', GB, 1],
  ["1 GiB with Nest's own default storage", 'nest', '/large', GB, 1],
];

export async function memory(adapters: string[]): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), 'multipart-bench-'));
  const S3rver = createRequire(import.meta.url)('s3rver');
  const s3 = new S3rver({
    address: '127.0.0.1',
    port: 0,
    silent: true,
    directory,
    configureBuckets: [{ name: 'bench' }],
  });
  process.env.BENCH_S3_ENDPOINT = `http://127.0.0.1:${(await s3.run()).port}`;
  const rows = [];
  try {
    for (const [title, contestant, path, size, connections] of CASES) {
      const row = [title];
      for (const adapter of adapters) {
        await withServers([contestant], adapter, async ([server]) => {
          const request =
            contestant === 'oursRaw' ? rawUpload(path, size) : upload(path, 0, 1, size);
          await load(server!.port, request, connections, 0);
          row.push(((await server!.usage()).peakBytes / 1e6).toFixed(0));
        });
      }
      rows.push(row);
    }
  } finally {
    await s3.close();
    rmSync(directory, { recursive: true });
  }
  printTable('Peak resident memory, in MB', ['Case', ...adapters], rows);
}
