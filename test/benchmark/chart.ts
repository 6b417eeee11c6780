import type { Speedup } from './rounds.js';

const COLOURS: Record<string, string> = { express: '#1f6f68', fastify: '#d9822b', node: '#5b4b9a' };
const [LEFT, TOP, PLOT_WIDTH, ROW] = [200, 64, 480, 64];

/** A bar for each workload and adapter, as SVG. */
export function chart(speedups: Speedup[]): string {
  const titles = [...new Set(speedups.map(({ title }) => title))];
  const adapters = Object.keys(COLOURS);
  const scale = PLOT_WIDTH / Math.max(...speedups.map(({ ratio }) => ratio));
  const bottom = TOP + titles.length * ROW;
  const text = (x: number, y: number, content: string, more = '') =>
    `<text x="${x.toFixed(0)}" y="${y}"${more}>${content}</text>`;
  const bars = speedups.map(({ title, adapter, ratio }) => {
    const y = TOP + titles.indexOf(title) * ROW + adapters.indexOf(adapter) * 18;
    const bar = `<rect x="${LEFT}" y="${y}" width="${(ratio * scale).toFixed(0)}" height="16" fill="${COLOURS[adapter]}"/>`;
    return bar + text(LEFT + ratio * scale + 6, y + 13, `${ratio.toFixed(1)}×`);
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="740" height="${bottom + 24}" font-family="sans-serif" font-size="13">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(
      12,
      24,
      "Requests a second, as a multiple of the peer's",
      ' font-size="15" font-weight="bold"',
    ),
    ...adapters.map((name, at) =>
      text(LEFT + at * 100, 50, `■ ${name}`, ` fill="${COLOURS[name]}"`),
    ),
    ...titles.map((title, at) => text(LEFT - 10, TOP + at * ROW + 22, title, ' text-anchor="end"')),
    ...bars,
    `<path d="M${(LEFT + scale).toFixed(0)} ${TOP - 6}V${bottom}" stroke="#222" stroke-dasharray="4"/>`,
    text(LEFT + scale, bottom + 15, 'The peer', ' text-anchor="middle"'),
    '</svg>\n',
  ].join('\n');
}
