import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDir } from './app.js';
import { ROOT } from './child-app.js';

const SOURCES = ['typed-app', 'types'];
const sourceOf = (name: string) => join(ROOT, 'test/apps', `${name}.ts`);

export function withTsc(outDir: string, ...flags: string[]) {
  const options =
    '--ignoreConfig --strict --skipLibCheck --target es2022 --module nodenext --types node';
  const decorators = ['--experimentalDecorators', '--emitDecoratorMetadata'];
  const paths = ['--rootDir', join(ROOT, 'test/apps'), '--outDir', outDir, sourceOf('typed-app')];
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, ...options.split(' '), ...decorators, ...flags, ...paths], {
    stdio: 'inherit',
  });
}

export async function withSwc(outDir: string) {
  const { transformSync } = await import('@swc/core');
  const jsc = {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  } as const;
  for (const name of SOURCES) {
    writeFileSync(
      join(outDir, `${name}.js`),
      transformSync(readFileSync(sourceOf(name), 'utf8'), { jsc }).code,
    );
  }
}

/** Inside the project, where `nestjs-multipart` resolves to the build. */
export async function compile(compiler: (outDir: string) => unknown): Promise<string[]> {
  mkdirSync(join(ROOT, '.tmp'), { recursive: true });
  const outDir = scratchDir(join(ROOT, '.tmp'));
  await compiler(outDir);
  return [process.execPath, join(outDir, 'typed-app.js')];
}
