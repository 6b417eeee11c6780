import { randomBytes } from 'node:crypto';
import { readdirSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withBucket } from './bucket.js';
import { load } from './load.js';
import { call, form, KB, MB, partHead, png, upload } from './requests.js';
import {
  isWanted,
  meanOf,
  median,
  printTable,
  race,
  rate,
  ratios,
  ROUNDS,
  spreadOf,
  type Rounds,
  type Speedup,
} from './rounds.js';
import { withServers, type Server } from './servers.js';

type Measure = (adapter: string) => Promise<Rounds>;

function removeFiles({ tempDir }: Server): void {
  for (const name of readdirSync(tempDir)) unlinkSync(join(tempDir, name));
}

const toDisk =
  (files: number, size: number): Measure =>
  (adapter) =>
    withServers(['oursOnDisk', 'nestOnDisk'], adapter, (servers) =>
      race(servers, upload('/keep', 0, files, size), { afterTurn: removeFiles }),
    );

const fromDisk =
  (size: number): Measure =>
  (adapter) =>
    withServers(['oursOnDisk', 'nestOnDisk'], adapter, (servers) => {
      const content = randomBytes(size);
      for (const { tempDir } of servers) writeFileSync(join(tempDir, 'photo.jpg'), content);
      return race(servers, call('GET', '/files/photo.jpg', '', [], content));
    });

const toS3 =
  (files: number, size: number): Measure =>
  (adapter) =>
    withBucket(() =>
      withServers(['oursOnS3', 'nestOnS3'], adapter, (servers) =>
        race(servers, upload('/keep', 0, files, size), { connections: 1, secondsEach: 1 }),
      ),
    );

const WORKLOADS: Record<string, Measure> = {
  'to disk: 100 KB': toDisk(1, 100 * KB),
  'to disk: 3 MB': toDisk(1, 3 * MB),
  'to disk: 10 × 300 KB': toDisk(10, 300 * KB),
  'from disk: 30 KB': fromDisk(30 * KB),
  'from disk: 3 MB': fromDisk(3 * MB),
  'to S3: 100 KB': toS3(1, 100 * KB),
  'to S3: 10 × 300 KB': toS3(10, 300 * KB),
  'to S3: 30 × 100 KB': toS3(30, 100 * KB),
};

export async function keeping(adapter: string): Promise<Speedup[]> {
  const rows = [];
  const speedups: Speedup[] = [];
  for (const [title, measure] of Object.entries(WORKLOADS)) {
    if (!isWanted(title)) continue;
    const rounds = await measure(adapter);
    const [ours, peer] = Object.keys(rounds[0]!) as [string, string];
    const toPeer = ratios(rounds, ours, peer);
    speedups.push({ title, adapter, ratio: median(toPeer) });
    rows.push([
      title,
      ...[ours, peer].map((name) => rate(rounds, name).toFixed(1)),
      spreadOf(toPeer),
    ]);
  }
  printTable(
    `Files that are kept, on ${adapter}; geometric mean: ${meanOf(speedups).toFixed(2)}`,
    ['Work', 'Ours', 'Peer', '÷ peer (range)'],
    rows,
  );
  return speedups;
}

/** Milliseconds for a form with `count` tokens, each for a picture of 100 KB. */
async function redeem({ port }: Server, count: number): Promise<number> {
  const picture = png(100 * KB);
  const body = new FormData();
  for (let at = 0; at < count; at++)
    body.append('files', new Blob([new Uint8Array(picture)]), 'a.png');
  const answer = await fetch(`http://127.0.0.1:${port}/stage`, { method: 'POST', body });
  const staged = (await answer.json()) as { token: string }[];
  const parts = staged.map(({ token }) => `${partHead('files')}${token}\r\n`);
  const expected = { fields: 0, files: count, bytes: count * picture.length };
  return 1000 / (await load(port, form('/redeem', parts, expected), 1, 0));
}

export async function tokens(adapters: string[]): Promise<void> {
  const rows = [];
  for (const adapter of adapters) {
    const rounds = await withBucket(() =>
      withServers(['oursOnS3'], adapter, async ([server]) => {
        const times: Rounds = [];
        for (let round = 0; round < 2 * ROUNDS; round++)
          times.push({ one: await redeem(server!, 1), thirty: await redeem(server!, 30) });
        // The first half warms up.
        return times.slice(ROUNDS);
      }),
    );
    const times = ['one', 'thirty'].map((name) => rate(rounds, name).toFixed(0));
    rows.push([adapter, ...times, spreadOf(ratios(rounds, 'thirty', 'one'))]);
  }
  printTable(
    'Milliseconds for a form of tokens',
    ['Adapter', 'One', 'Thirty', '÷ one (range)'],
    rows,
  );
}
