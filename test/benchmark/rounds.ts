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
  { warmUpSeconds = WARM_UP_SECONDS, roundCount = ROUNDS, secondsEach = SECONDS } = {},
): Promise<Rounds> {
  const run = ({ name, port }: Server, seconds: number) => {
    const expected =
      name === 'ceiling' ? JSON.stringify({ drained: request.bodyLength }) : request.expected;
    return load(port, { ...request, expected }, CONNECTIONS, seconds);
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
