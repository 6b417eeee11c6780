import { load } from './load.js';
import type { Call } from './requests.js';
import type { Server } from './servers.js';

export const ROUNDS = Number(process.env.ROUNDS ?? 7);
export const SECONDS = Number(process.env.SECONDS_EACH ?? 0.5);
const CONNECTIONS = 8;
/** On two cores, the compiler takes this long to reach a steady rate for uploads. */
const WARM_UP_SECONDS = 6;

/** Requests a second by contestant, for each round. */
export type Rounds = Record<string, number>[];

export interface Speedup {
  title: string;
  adapter: string;
  ratio: number;
}

export const isWanted = (title: string) => new RegExp(process.env.WORKLOAD ?? '').test(title);

/** The geometric mean. */
export const meanOf = (speedups: Speedup[]) =>
  speedups.reduce((product, { ratio }) => product * ratio, 1) ** (1 / speedups.length);

export const spreadOf = (values: number[]) =>
  `**${median(values).toFixed(2)}** (${Math.min(...values).toFixed(2)}–${Math.max(...values).toFixed(2)})`;

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export const rate = (rounds: Rounds, name: string) => median(rounds.map((round) => round[name]!));
export const ratios = (rounds: Rounds, name: string, base: string) =>
  rounds.map((round) => round[name]! / round[base]!);

/** The contestants take turns, in an order that rotates, so that drift hits them alike. */
export async function race(
  servers: Server[],
  request: Call,
  {
    warmUpSeconds = WARM_UP_SECONDS,
    roundCount = ROUNDS,
    secondsEach = SECONDS,
    connections = CONNECTIONS,
    afterTurn = (_server: Server) => {},
  } = {},
): Promise<Rounds> {
  const drained = Buffer.from(JSON.stringify({ drained: request.bodyLength }));
  const run = async (server: Server, seconds: number) => {
    const expected = server.name === 'ceiling' ? drained : request.expected;
    const result = await load(server.port, { ...request, expected }, connections, seconds);
    afterTurn(server);
    return result;
  };
  // They warm up in turns too. V8 shrinks the heap of a process that has been idle for some
  // seconds, which then collects garbage far more often, so none may wait longer than the others.
  for (let turn = 0; turn < warmUpSeconds; turn++)
    for (const server of servers) await run(server, server.name === 'ceiling' ? 0.1 : 1);
  const rounds: Rounds = [];
  for (let round = 0; round < roundCount; round++) {
    const rates: Rounds[number] = {};
    for (let turn = 0; turn < servers.length; turn++) {
      const server = servers[(round + turn) % servers.length]!;
      rates[server.name] = await run(server, secondsEach);
    }
    rounds.push(rates);
  }
  return rounds;
}

export function printTable(title: string, header: string[], rows: (string | number)[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
  console.log(`\n${title}\n\n${lines.join('\n')}`);
}
