import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as common from '@nestjs/common';
import * as validators from 'class-validator';
import { buildSync } from 'esbuild';
import * as library from 'nestjs-multipart';
import ts from 'typescript';
import { ROOT } from './child-app.js';

const COMPILER_OPTIONS = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.CommonJS,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  useDefineForClassFields: false,
};

export function sectionOf(page: string, heading: string): string {
  const sections = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^#+ /m);
  const section = sections.find((each) => each.startsWith(`${heading}\n`));
  if (!section) throw new Error(`${page} has no heading '${heading}'`);
  return section;
}

function codeUnder(page: string, heading: string): string {
  const blocks = sectionOf(page, heading).matchAll(/^```ts\n([^]*?)^```/gm);
  return [...blocks].map(([, code]) => code).join('\n');
}

function namesIn(code: string): string[] {
  return [...code.matchAll(/^(?:class|const|(?:async )?function) (\w+)/gm)].map(
    ([, name]) => name!,
  );
}

/** The examples under a heading as a script for a browser, which makes what they define global. */
export function bundleExample(page: string, heading: string): string {
  const code = codeUnder(page, heading);
  const contents = `${code}\nObject.assign(globalThis, { ${namesIn(code).join()} });`;
  const stdin = { contents, loader: 'ts', resolveDir: ROOT } as const;
  return buildSync({ stdin, bundle: true, write: false }).outputFiles[0]!.text;
}

/**
 * Runs the examples under a heading of the manual, and returns what they define. `given` stands for
 * what they declare or import. The rest is what the manual says that it leaves out.
 */
export function runExample(
  page: string,
  heading: string,
  given: Record<string, unknown> = {},
): Record<string, any> {
  const code = codeUnder(page, heading).replace(/^import [^;]*;$/gm, '');
  const defined = namesIn(code);
  const { outputText } = ts.transpileModule(code, { compilerOptions: COMPILER_OPTIONS });
  const offered = Object.entries({ ...validators, ...common, ...library, ...given });
  const used = offered.filter(
    ([name]) => name !== 'default' && /^\w+$/.test(name) && !defined.includes(name),
  );
  const run = new Function(
    ...used.map(([name]) => name),
    `${outputText}\nreturn { ${defined.join()} };`,
  );
  return run(...used.map(([, value]) => value));
}
