import { KB, MB, profile, upload, type Call } from './requests.js';
import {
  isWanted,
  meanOf,
  median,
  printTable,
  race,
  rate,
  ratios,
  spreadOf,
  type Speedup,
} from './rounds.js';
import { withServers } from './servers.js';

const WORKLOADS = [
  { title: 'a DTO and a 100 KB PNG', request: () => profile(100 * KB) },
  { title: 'one 300 KB file', request: () => upload('/buffer', 0, 1, 300 * KB) },
  { title: 'one 3 MB photo', request: () => upload('/buffer', 0, 1, 3 * MB) },
  { title: 'eight files of 500 KB', request: () => upload('/buffer', 0, 8, 500 * KB) },
  // These handlers read no content.
  ...[
    { title: 'one field and a 10 KB file', request: () => upload('/default', 1, 1, 10 * KB) },
    { title: '100 text fields', request: () => upload('/default', 100, 0, 0) },
    { title: '50 files of 4 KB', request: () => upload('/default', 0, 50, 4 * KB) },
    { title: 'one 5 MB file, in memory', request: () => upload('/default', 0, 1, 5 * MB) },
    { title: 'one 20 MB file, to disk', request: () => upload('/disk', 0, 1, 20 * MB) },
  ].map((workload) => ({ ...workload, isExtra: true })),
] as { title: string; request: () => Call; isExtra?: boolean }[];

export async function throughput(adapter: string): Promise<Speedup[]> {
  const rows = [];
  const speedups: Speedup[] = [];
  for (const { title, request, isExtra } of WORKLOADS) {
    if (!isWanted(title)) continue;
    const rounds = await withServers(['ours', 'nest', 'formData', 'ceiling'], adapter, (servers) =>
      race(servers, request()),
    );
    const toNest = ratios(rounds, 'ours', 'nest');
    if (!isExtra) speedups.push({ title, adapter, ratio: median(toNest) });
    rows.push([
      title,
      ...['ours', 'nest', 'formData', 'ceiling'].map((name) => rate(rounds, name).toFixed(0)),
      spreadOf(toNest),
      median(ratios(rounds, 'ours', 'formData')).toFixed(2),
      median(ratios(rounds, 'ours', 'ceiling')).toFixed(2),
    ]);
  }
  printTable(
    `Requests a second on ${adapter}; geometric mean of the first four against Nest's own: ${meanOf(speedups).toFixed(2)}`,
    [
      'Workload',
      'Ours',
      "Nest's",
      'form-data',
      'Ceiling',
      "÷ Nest's (range)",
      '÷ form-data',
      '÷ ceiling',
    ],
    rows,
  );
  return speedups;
}
