// Compiles lib/ twice: dist/esm and dist/cjs, each with its own declarations.
import { execFileSync } from 'node:child_process';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const tsc = (...flags) =>
  execFileSync(process.execPath, [compiler, '-p', 'tsconfig.build.json', ...flags], {
    stdio: 'inherit',
  });

rmSync('dist', { recursive: true, force: true });
tsc();
tsc('--module', 'commonjs', '--moduleResolution', 'bundler', '--outDir', 'dist/cjs', '--noCheck');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

// esm-only.cts takes the place of esm-only.ts in the CommonJS build.
renameSync('dist/cjs/utils/esm-only.cjs', 'dist/cjs/utils/esm-only.js');
for (const unused of [
  'cjs/utils/esm-only.d.cts',
  'esm/utils/esm-only.d.cts',
  'esm/utils/esm-only.cjs',
]) {
  rmSync(`dist/${unused}`);
}
