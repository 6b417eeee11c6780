// Compiles programs written against a released API against today's. Both APIs are read from their
// reports, which have no private members, just as a user's typed double has none.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { scratchDir } from '../support/app.js';
import { ROOT } from '../support/child-app.js';
import { run } from '../support/projects.js';

const ENTRY_POINTS = ['index', 's3', 'swagger', 'testing'];

function declarationsIn(report: string): string {
  return /```ts\r?\n([^]*)```/.exec(readFileSync(join(ROOT, 'api', report), 'utf8'))![1]!;
}

/** Returns one statement for each thing that a program may have done with a released export. */
function* statementsFor(released: string): Iterable<string> {
  const exported = released.matchAll(/^export (?:abstract )?(\w+) (\w+)/gm);
  for (const [, kind, name] of exported) {
    const [before, now] = [`Released.${name}`, `Current.${name}`];
    if (kind !== 'function' && kind !== 'const') {
      yield `{ const double: ${now} = given<${before}>(); }`;
      yield `{ const member: keyof ${now} = given<keyof ${before}>(); }`;
      // Options are only ever written, so they may come to allow more.
      if (!name!.endsWith('Options')) yield `{ const read: ${before} = given<${now}>(); }`;
    }
    if (kind !== 'interface' && kind !== 'type') yield `{ const used: typeof ${before} = ${now}; }`;
    if (kind === 'function')
      yield `{ const inferred: ReturnType<typeof ${now}> = given<ReturnType<typeof ${before}>>(); }`;
  }
}

/** Compiles the programs, and returns the statements that fail. */
function failuresWith(change = (declarations: string) => declarations): string[] {
  // Inside the checkout, where the declarations find Nest's.
  mkdirSync(join(ROOT, '.tmp'), { recursive: true });
  const cwd = scratchDir(join(ROOT, '.tmp'));
  const programs = new Map<string, string[]>();
  for (const entry of ENTRY_POINTS) {
    const released = declarationsIn(`5467e4f/${entry}.api.md`);
    writeFileSync(join(cwd, `released-${entry}.d.ts`), released);
    writeFileSync(join(cwd, `current-${entry}.d.ts`), change(declarationsIn(`${entry}.api.md`)));
    programs.set(`${entry}.ts`, [
      `import * as Released from './released-${entry}.js';`,
      `import * as Current from './current-${entry}.js';`,
      'declare function given<T>(): T;',
      ...new Set(statementsFor(released)),
    ]);
  }
  // A report would not show that this class had gained a private member, which no double can have.
  programs
    .get('index.ts')!
    .push(
      "import type * as Built from 'nestjs-multipart';",
      '{ const double: Built.StoredMultipartFile = given<Released.StoredMultipartFile>(); }',
    );
  for (const [name, lines] of programs) writeFileSync(join(cwd, name), lines.join('\n'));

  const tsc = join(ROOT, 'node_modules/.bin/tsc');
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node';
  try {
    run(cwd, tsc, ...programs.keys(), ...flags.split(' '));
    return [];
  } catch (error) {
    const errors = [...`${error}`.matchAll(/^(\w+\.ts)\((\d+),\d+\): (.*)/gm)];
    if (errors.length === 0) throw error;
    return errors.map(
      ([, name, line, text]) => `${programs.get(name!)![Number(line) - 1]} ${text}`,
    );
  }
}

it('programs written against 5467e4f still compile', () => {
  expect(failuresWith()).toEqual([]);
});

it('the check finds a new member, a narrower result and a lost option', () => {
  const failures = failuresWith((declarations) =>
    declarations
      .replace('export class StagedUploads {', '$& admit(): void;')
      .replace(/export function s3Storage.*(?=;)/, '$& & { bucket: string }')
      .replace('flush?: boolean;', ''),
  );
  for (const statement of [
    'double: Current.StagedUploads',
    'inferred: ReturnType<typeof Current.s3Storage>',
    'member: keyof Current.DiskStorageOptions',
  ])
    expect(failures).toContainEqual(expect.stringContaining(statement));
});
