import { call } from './requests.js';
import { median, printTable, race, rate, ratios, type Rounds } from './rounds.js';
import { withServers } from './servers.js';

/** What routes without uploads pay for the module, and what any global interceptor costs. */
export async function overhead(adapter: string): Promise<void> {
  const body = { title: 'A week in the Alps', year: 2026 };
  const requests = {
    GET: call('GET', '/get', '', [], { ok: true }),
    'JSON POST': call('POST', '/json', 'application/json', [JSON.stringify(body)], body),
  };
  const rows = [];
  for (const [title, request] of Object.entries(requests)) {
    const rounds: Rounds = [];
    // Two processes of one app differ by more than we are looking for, so there are several.
    for (let set = 0; set < 3; set++) {
      rounds.push(
        ...(await withServers(['bare', 'ours', 'emptyInterceptor'], adapter, (servers) =>
          race(servers, request),
        )),
      );
    }
    const loss = (name: string) =>
      `${(100 * (1 - median(ratios(rounds, name, 'bare')))).toFixed(1)}%`;
    rows.push([title, rate(rounds, 'bare').toFixed(0), loss('ours'), loss('emptyInterceptor')]);
  }
  printTable(
    `Other routes on ${adapter}`,
    ['Route', 'Without the module', 'Loss with it', 'Loss with an empty interceptor'],
    rows,
  );
}
