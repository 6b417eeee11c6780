import { load } from './load.js';
import { BOUNDARY, form, MB, partHead } from './requests.js';
import { median, printTable } from './rounds.js';
import { withServers } from './servers.js';

const FILE = '; filename="a"';
const many = (count: number, head: (at: number) => string, content = '') =>
  Array.from({ length: count }, (_, at) => `${head(at)}${content}\r\n`);
const filled = (text: string, size: number) => text.repeat(Math.floor(size / text.length));
const encoded = (encoding: string, text: string) => (n: number) =>
  many(
    1,
    () => partHead('f', `${FILE}\r\nContent-Transfer-Encoding: ${encoding}`),
    filled(text, n * 10 * MB),
  );

/** Bodies that would show a quadratic step or a pattern that backtracks. `n` is 1 or 10. */
const BODIES: Record<string, (n: number) => string[]> = {
  '1,000 empty fields with one name': (n) => many(1000 * n, () => partHead('a')),
  '1,000 fields 16 levels deep': (n) =>
    many(1000 * n, (at) => partHead(`a[${at}]${'[b]'.repeat(15)}`)),
  '1,000 names of 15 KB of brackets': (n) =>
    many(1000 * n, (at) => partHead(`a${at}${filled('[b]', 15_000)}x]`)),
  '100 empty files': (n) => many(100 * n, () => partHead('f', FILE)),
  '100 filenames of 15 KB of escapes': (n) =>
    many(100 * n, () => partHead('f', `; filename="${filled('=?a\\"%22 ', 15_000)}"`)),
  '10 fields of 1 MB': (n) => many(10, () => partHead('a'), 'x'.repeat(n * MB)),
  '25 MB that almost match the delimiter': (n) =>
    many(1, () => partHead('f', FILE), filled(`\r\n--${BOUNDARY.slice(0, -2)}xq`, n * 25 * MB)),
  '10 MB of base64': encoded('base64', 'QUJD\r\n'),
  '10 MB of quoted-printable blanks': encoded('quoted-printable', `${' '.repeat(990)}=41`),
};

export async function scaling(adapter: string): Promise<void> {
  const rows = [];
  for (const [title, partsOf] of Object.entries(BODIES)) {
    const [times, growths]: [string[], string[]] = [[], []];
    for (const n of [1, 10]) {
      const parts = partsOf(n);
      const request = form('/tenfold', parts, { parts: parts.length });
      await withServers(['ours'], adapter, async ([server]) => {
        const before = (await server!.usage()).peakBytes;
        const rates = [await load(server!.port, request, 1, 0)];
        growths.push((((await server!.usage()).peakBytes - before) / 1e6).toFixed(0));
        while (rates.length < 5) rates.push(await load(server!.port, request, 1, 0));
        times.push((1000 / median(rates)).toFixed(0));
      });
    }
    rows.push([title, ...times, ...growths]);
  }
  printTable(
    `Growth on ${adapter}`,
    ['Body', 'ms', 'ms at 10×', 'MB more', 'MB more at 10×'],
    rows,
  );
}
