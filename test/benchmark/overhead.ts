import { call } from './requests.js';
import { median, printTable, race, rate, ratios, type Rounds } from './rounds.js';
import { withServers } from './servers.js';

const CONTESTANTS = ['bare', 'ours', 'emptyInterceptor', 'bareWithEnhancers', 'oursWithEnhancers'];
/** Two processes of one app differ by more than we are looking for, so there are several. */
const SETS = 5;
/** So does the machine's speed from one second to the next, so turns are short. */
const TIMING = { warmUpSeconds: 3, roundCount: 20, secondsEach: 0.1 };

/** What routes without uploads pay for the module, and what any global interceptor costs. */
export async function overhead(adapter: string): Promise<void> {
  const body = { title: 'A week in the Alps', year: 2026 };
  const routes = [
    { title: 'GET', request: call('GET', '/get', '', [], { ok: true }) },
    {
      title: 'JSON POST',
      request: call('POST', '/json', 'application/json', [JSON.stringify(body)], body),
    },
  ].map((route) => ({ ...route, rounds: [] as Rounds }));
  for (let set = 0; set < SETS; set++) {
    await withServers(CONTESTANTS, adapter, async (servers) => {
      for (const { request, rounds } of routes)
        rounds.push(...(await race(servers, request, TIMING)));
    });
  }
  printTable(
    `Other routes on ${adapter}`,
    [
      'Route',
      'Without the module',
      'Loss with it',
      'Loss with an empty interceptor',
      'Loss beside a guard and an interceptor',
    ],
    routes.map(({ title, rounds }) => [
      title,
      rate(rounds, 'bare').toFixed(0),
      lossOf(rounds, 'ours', 'bare'),
      lossOf(rounds, 'emptyInterceptor', 'bare'),
      lossOf(rounds, 'oursWithEnhancers', 'bareWithEnhancers'),
    ]),
  );
}

function lossOf(rounds: Rounds, name: string, base: string): string {
  return `${(100 * (1 - median(ratios(rounds, name, base)))).toFixed(1)}%`;
}
