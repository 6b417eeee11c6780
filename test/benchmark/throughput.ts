import { KB, MB, upload } from './requests.js';
import { median, printTable, race, rate, ratios } from './rounds.js';
import { withServers } from './servers.js';

const WORKLOADS = [
  { title: 'one field and a 10 KB file', request: () => upload('/memory', 1, 1, 10 * KB) },
  { title: '100 text fields', request: () => upload('/memory', 100, 0, 0) },
  { title: '50 files of 4 KB', request: () => upload('/memory', 0, 50, 4 * KB) },
  { title: 'one 5 MB file, in memory', request: () => upload('/memory', 0, 1, 5 * MB) },
  { title: 'one 20 MB file, to disk', request: () => upload('/disk', 0, 1, 20 * MB) },
  {
    title: '5 MB in memory, read with bytes()',
    request: () => upload('/buffer', 0, 1, 5 * MB),
    isExtra: true,
  },
  {
    title: '5 MB on default settings',
    request: () => upload('/default', 0, 1, 5 * MB),
    isExtra: true,
  },
];

export interface Speedup {
  title: string;
  adapter: string;
  ratio: number;
}

export async function throughput(adapter: string): Promise<Speedup[]> {
  const rows = [];
  const speedups: Speedup[] = [];
  for (const { title, request, isExtra } of WORKLOADS) {
    if (!title.includes(process.env.WORKLOAD ?? '')) continue;
    const rounds = await withServers(['ours', 'nest', 'formData', 'drain'], adapter, (servers) =>
      race(servers, request()),
    );
    const toNest = ratios(rounds, 'ours', 'nest');
    const spread = `${Math.min(...toNest).toFixed(2)}–${Math.max(...toNest).toFixed(2)}`;
    if (!isExtra) speedups.push({ title, adapter, ratio: median(toNest) });
    rows.push([
      title,
      ...['ours', 'nest', 'formData', 'drain'].map((name) => rate(rounds, name).toFixed(0)),
      `**${median(toNest).toFixed(2)}** (${spread})`,
      median(ratios(rounds, 'ours', 'formData')).toFixed(2),
      median(ratios(rounds, 'ours', 'drain')).toFixed(2),
    ]);
  }
  const mean = speedups.reduce((product, { ratio }) => product * ratio, 1) ** (1 / speedups.length);
  printTable(
    `Requests a second on ${adapter}; geometric mean against Nest's own: ${mean.toFixed(2)}`,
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
