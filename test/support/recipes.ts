// Runs the manual's own text.
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import * as common from '@nestjs/common';
import * as validators from 'class-validator';
import { buildSync } from 'esbuild';
import * as library from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import ts from 'typescript';
import { scratchDir, startApp, type AppSetup } from './app.js';
import { ROOT } from './child-app.js';
import { sharp } from './pictures.js';
import { SECRET } from './staging-app.js';

const COMPILER_OPTIONS = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.CommonJS,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  useDefineForClassFields: false,
};
const LONE_METHOD = /^@(?:Get|Post|Put|Patch|Delete|All)\(/m;
const IMPORT = /^import (?:([^;]*) from )?'([^']+)';$/gm;

type Scope = Record<string, any>;

export const PAGES = [
  '../README.md',
  ...readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md')),
];

export function sectionsOf(page: string): { heading: string; text: string }[] {
  const [, ...sections] = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^#+ /m);
  return sections.map((text) => ({ heading: text.split('\n', 1)[0]!, text }));
}

export function sectionOf(page: string, heading: string): string {
  const section = sectionsOf(page).find((each) => each.heading === heading);
  if (!section) throw new Error(`${page} has no heading '${heading}'`);
  return section.text;
}

export function blocksIn(text: string): string[] {
  return [...text.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code]) => code!);
}

/** A lone method gets a controller, and an item of a list becomes a statement. */
function codeIn(text: string): string {
  const statements = blocksIn(text).map((code, index) => {
    if (!LONE_METHOD.test(code)) return code.replace(/,\n$/, ';\n').replace(/^export /gm, '');
    const imports = code.match(IMPORT)?.join('\n') ?? '';
    return `${imports}\n@Controller()\nclass Routes${index} {\n${code.replace(IMPORT, '')}}\n`;
  });
  return statements.join('\n');
}

function namesIn(code: string, prefix = ''): string[] {
  const pattern = new RegExp(`^${prefix}(?:class|const|(?:async )?function) (\\w+)`, 'gm');
  return [...code.matchAll(pattern)].map(([, name]) => name!);
}

/** The examples under a heading that are for a browser, as a script that makes their names global. */
export function bundleExample(page: string, heading: string): string {
  const blocks = blocksIn(sectionOf(page, heading));
  const code = blocks.filter((block) => !/^\s*@\w/m.test(block)).join('\n');
  const contents = `${code}\nObject.assign(globalThis, { ${namesIn(code).join()} });`;
  const stdin = { contents, loader: 'ts', resolveDir: ROOT } as const;
  return buildSync({ stdin, bundle: true, write: false }).outputFiles[0]!.text;
}

async function importsOf(code: string): Promise<Scope> {
  const scope: Scope = {};
  for (const [, clause = '', from] of code.matchAll(IMPORT)) {
    if (clause.startsWith('type ') || from!.startsWith('.') || from === 'nestjs-multipart')
      continue;
    const module = from === 'sharp' ? { default: sharp } : await import(from!);
    if (!clause.startsWith('{')) scope[clause] = module.default;
    else for (const name of clause.match(/\w+/g)!) scope[name] = module[name];
  }
  return scope;
}

/** What `code` uses of the examples further up the page. */
async function inherited(page: string, heading: string, code: string, given: Scope) {
  const sections = sectionsOf(page);
  const own = [...namesIn(code), ...namesIn(code, 'declare '), ...Object.keys(given)];
  const wanted = new Set(code.match(/\w+/g)!.filter((word) => !own.includes(word)));
  const scope: Scope = {};
  for (const earlier of sections) {
    if (earlier.heading === heading) break;
    const names = namesIn(codeIn(earlier.text)).filter((name) => wanted.has(name));
    if (names.length === 0) continue;
    const defined = await runExample(page, earlier.heading, given);
    for (const name of names) scope[name] = defined[name];
  }
  return scope;
}

/** Serves as a class to inject, and as a decorator. */
const standIn = () =>
  function StandIn() {
    return () => undefined;
  };

/**
 * Runs the examples under a heading, and returns what they define or declare. `given` stands for
 * what they only declare. Their imports are real, and so is all that the manual leaves out.
 */
export async function runExample(page: string, heading: string, given: Scope = {}): Promise<Scope> {
  const code = codeIn(sectionOf(page, heading));
  const defined = namesIn(code);
  const declared = namesIn(code, 'declare ');
  const scope = {
    ...validators,
    ...common,
    ...library,
    ...(await inherited(page, heading, code, given)),
    ...(await importsOf(code)),
    ...Object.fromEntries(declared.map((name) => [name, standIn()])),
    ...given,
  };
  const offered = Object.entries(scope).filter(
    ([name]) => name !== 'default' && /^\w+$/.test(name) && !defined.includes(name),
  );
  const { outputText } = ts.transpileModule(code.replace(IMPORT, ''), {
    compilerOptions: COMPILER_OPTIONS,
  });
  const run = new Function(
    ...offered.map(([name]) => name),
    `${outputText}\nreturn { ${[...defined, ...declared].join()} };`,
  );
  return run(...offered.map(([, value]) => value));
}

function markedAs(watermark: string, defined: Scope): any[] {
  return Object.values(defined).filter(
    (each) => typeof each === 'function' && Reflect.hasOwnMetadata(watermark, each),
  );
}

/** What an app needs to run the examples under a heading. Their folders lie in `directory`. */
export async function loadExample(page: string, heading: string, given: Scope = {}) {
  const directory = scratchDir();
  let options: library.MultipartOptions = {};
  const defined = await runExample(page, heading, {
    process: { env: { STAGING_SECRET: SECRET, URL_SECRET: SECRET } },
    diskStorage: (own: library.DiskStorageOptions) =>
      library.diskStorage({ ...own, directory: resolve(directory, own.directory) }),
    MultipartModule: {
      forRoot(own: library.MultipartOptions) {
        options = own;
        return library.MultipartModule.forRoot(own);
      },
    },
    ...given,
  });
  const services = sectionOf(page, heading).matchAll(/^declare class (\w+)/gm);
  return {
    defined,
    directory,
    controllers: markedAs('__controller__', defined),
    providers: [
      ...markedAs('__injectable__', defined),
      ...[...services].map(([, n]) => defined[n!]),
    ],
    options: { strict: true, storage: memoryStorage(), ...options },
  };
}

/** Starts the examples under a heading, under `strict` and with a storage. `setup` adds to them. */
export async function startExample(
  page: string,
  heading: string,
  { given, ...setup }: AppSetup & { given?: Scope } = {},
) {
  const example = await loadExample(page, heading, given);
  const options = { ...example.options, ...setup.options };
  const app = await startApp({
    ...setup,
    controllers: [...example.controllers, ...(setup.controllers ?? [])],
    providers: [...example.providers, ...(setup.providers ?? [])],
    options,
  });
  const { defined, directory } = example;
  return { ...app, defined, directory, storage: options.storage as library.FileStorage };
}
