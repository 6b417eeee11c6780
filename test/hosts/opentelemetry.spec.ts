import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, jest } from '@jest/globals';
import { encode, file } from '../support/body.js';
import { ROOT } from '../support/child-app.js';
import { send } from '../support/http.js';
import { compile, installNode, pack, project, run } from '../support/projects.js';
import { useHost } from './host.js';
import { itKeepsThePromises } from './promises.js';

jest.setTimeout(15 * 60_000);

// Neither OpenTelemetry's instrumentation nor ts-rest takes Nest 12 yet.
const PACKAGES = [
  ...['common', 'core', 'platform-express', 'swagger'].map((name) => `@nestjs/${name}@11`),
  ...['@nestjs/mapped-types@2', 'reflect-metadata', 'rxjs', 'typescript@6.0', '@types/node@20'],
  ...['class-validator', 'class-transformer', 'nestjs-zod@5', 'zod@4'],
  ...[
    'api',
    'instrumentation',
    'instrumentation-nestjs-core',
    'sdk-trace-base',
    'sdk-trace-node',
  ].map((name) => `@opentelemetry/${name}`),
  ...['@ts-rest/core@3', '@ts-rest/nest@3'],
];

describe("the app of promises under OpenTelemetry's Nest instrumentation, in CommonJS,", () => {
  const host = useHost(() => {
    const cwd = project({ type: 'commonjs' });
    // ts-rest asks for Zod 3, which this contract does not use.
    run(cwd, 'npm', 'install', '--legacy-peer-deps', pack(), ...PACKAGES);
    for (const folder of ['app', 'nest-11'])
      cpSync(join(ROOT, 'test/hosts', folder), cwd, { recursive: true });
    compile(cwd);
    return { cwd, command: [installNode('24'), '--require', './opentelemetry.js', 'ts-rest.js'] };
  });
  itKeepsThePromises(host);

  it.each(['one', 'two'])(
    "gives a file to ts-rest's handler of several routes (/%s)",
    async (path) => {
      const answer = await send(host.port, `/${path}`, { body: encode([file('file', 'x')]) });
      expect(answer.body).toEqual([path, 'x']);
    },
  );

  it('had its handlers wrapped', () => {
    expect(host.output).toContain("'nestjs.type': 'handler'");
  });
});
