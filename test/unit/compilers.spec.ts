import { beforeAll, describe, expect, it } from '@jest/globals';
import { encode, field, file, json } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { compile, withSwc, withTsc } from '../support/compilers.js';
import { send } from '../support/http.js';

describe.each<[string, (outDir: string) => unknown]>([
  ['tsc', withTsc],
  ['tsc with isolatedModules', (outDir) => withTsc(outDir, '--isolatedModules')],
  ['SWC', withSwc],
])('an app compiled by %s', (_name, compiler) => {
  let command: string[];
  beforeAll(async () => {
    command = await compile(compiler);
  });

  it.each(['express', 'fastify'])(
    'gives the same values under a strict global pipe on %s',
    async (adapter) => {
      const { port } = await startChild(command, { ADAPTER: adapter });
      const parts = [
        field('settings', '{"public":true}'),
        file('scan', 's'),
        file('blob', '{"k":1}', 'blob', 'application/json'),
        ...Object.entries({
          kind: 'photo',
          label: '42',
          day: '2026-01-02',
          raw: 'r',
          count: '3',
        }).map(([name, value]) => field(name, value)),
        file('cover', 'c'),
        file('photos', 'p'),
      ];
      expect(
        (await send(port, '/parts', { body: encode([json('meta', { year: 1 }), ...parts]) })).body,
      ).toEqual({
        meta: { year: 1 },
        settings: { public: true },
        blob: { k: 1 },
        label: '42',
        count: 3,
        files: ['s', 'c', 'p'],
        checks: [true, true, true, true],
      });
      expect(
        (await send(port, '/parts', { body: encode([json('meta', {}), ...parts]) })).body.code,
      ).toBe('INVALID_PART');
      const order = [
        field('gift', 'false'),
        field('items[0].quantity', '2'),
        file('items[0][scan]', 's'),
      ];
      expect((await send(port, '/order', { body: encode(order) })).body).toEqual([false, 2, 's']);
    },
  );
});
