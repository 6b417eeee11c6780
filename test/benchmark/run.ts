// Usage: npm run bench -- [keeping] [tokens] [resumable] [throughput] [overhead] [memory] [pictures] [scaling] [start-up] [--chart]
import { writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { chart } from './chart.js';
import { keeping, tokens } from './keeping.js';
import { memory } from './memory.js';
import { overhead } from './overhead.js';
import { pictures } from './pictures.js';
import { resumable } from './resumable.js';
import { ROUNDS, SECONDS } from './rounds.js';
import { scaling } from './scaling.js';
import { startUp } from './start-up.js';
import { throughput } from './throughput.js';

const adapters = process.env.ADAPTER ? [process.env.ADAPTER] : ['express', 'fastify', 'node'];
const args = process.argv.slice(2);
const sections = args.filter((arg) => !arg.startsWith('--'));
const wants = (section: string) => sections.length === 0 || sections.includes(section);

console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, ` +
    `${(totalmem() / 2 ** 30).toFixed(0)} GiB; ${ROUNDS} rounds of ${SECONDS} s`,
);
const speedups = [];
if (wants('keeping')) for (const adapter of adapters) speedups.push(...(await keeping(adapter)));
if (wants('tokens')) await tokens(adapters);
if (wants('resumable')) await resumable(adapters);
if (wants('throughput'))
  for (const adapter of adapters) speedups.push(...(await throughput(adapter)));
if (args.includes('--chart')) writeFileSync('docs/performance.svg', chart(speedups));
if (wants('overhead')) for (const adapter of adapters) await overhead(adapter);
if (wants('memory')) await memory(adapters);
if (wants('pictures')) await pictures(adapters[0]!);
if (wants('scaling')) await scaling(adapters[0]!);
if (wants('start-up')) startUp();
