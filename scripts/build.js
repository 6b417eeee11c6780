// Builds lib/ into dist/esm and dist/cjs, each with its own declarations. With --sample, also the
// sample app. What was built from the same sources is left as it is, so any script can ask for it.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
/** The `outDir` of tsconfig.build.json. */
const COMPILED = '.tmp/lib';
const SETTINGS = [
  'scripts/build.js',
  'scripts/bundle.js',
  'package-lock.json',
  'tsconfig.json',
  'tsconfig.build.json',
];

async function tsc(project) {
  const child = spawn(process.execPath, [compiler, '-p', project], { stdio: 'inherit' });
  const [status] = await once(child, 'exit');
  if (status !== 0) throw new Error(`tsc -p ${project} failed`);
}

function filesIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
}

async function unlessBuilt(outDir, sources, build) {
  const hash = createHash('sha256');
  for (const path of sources.filter(existsSync).sort())
    hash.update(path).update(readFileSync(path));
  const digest = hash.digest('hex');
  const stamp = join(outDir, '.sources');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(outDir, { recursive: true, force: true });
  await build();
  writeFileSync(stamp, digest);
}

async function buildLibrary() {
  rmSync(COMPILED, { recursive: true, force: true });
  await tsc('tsconfig.build.json');
  // Imported late, since a build that is up to date needs no bundler.
  const { bundle } = await import('./bundle.js');
  await bundle(resolve(COMPILED));
}

await unlessBuilt('dist', [...SETTINGS, 'package.json', ...filesIn('lib')], buildLibrary);
if (process.argv.includes('--sample')) {
  const project = 'sample/tsconfig.build.json';
  const sources = ['dist/.sources', project, ...filesIn('sample/src')];
  await unlessBuilt('sample/dist', sources, () => tsc(project));
}
