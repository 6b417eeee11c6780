// Projects outside the checkout, which install the packed library as a user would.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDir } from './app.js';
import { ROOT } from './child-app.js';

// Settings of the `npm run` around us must not reach the installs inside.
export const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_(registry|cache|userconfig)$)/.test(name),
  ),
);

/** Runs commands with more in their environment. */
export function runWith(more: Record<string, string>) {
  return (cwd: string, command: string, ...args: string[]): string => {
    const options = { cwd, env: { ...env, ...more }, encoding: 'utf8' } as const;
    const { status, stdout, stderr } = spawnSync(command, args, options);
    if (status !== 0) throw new Error(`${command} ${args.join(' ')}\n${stdout}\n${stderr}`);
    return stdout;
  };
}

export const run = runWith({});

export function project(manifest: object): string {
  const directory = scratchDir();
  writeFileSync(join(directory, 'package.json'), JSON.stringify(manifest));
  return directory;
}

export function pack(): string {
  const directory = scratchDir();
  const name = run(ROOT, 'npm', 'pack', '--silent', '--pack-destination', directory);
  return join(directory, name.trim().split('\n').at(-1)!);
}

/** Gives the path of the binary. */
export function installNode(version: string): string {
  const home = project({});
  const isAppleSilicon = process.platform === 'darwin' && process.arch === 'arm64';
  const binary = `node-${isAppleSilicon ? 'bin-' : ''}${process.platform}-${process.arch}`;
  run(home, 'npm', 'install', `${binary}@${version}`);
  return join(home, 'node_modules', binary, 'bin/node');
}

/** Compiles the project's TypeScript in place, against the installed package's own types. */
export function compile(directory: string): void {
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    declaration: true,
    skipLibCheck: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  writeFileSync(join(directory, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  run(directory, 'node', 'node_modules/typescript/bin/tsc');
}

/** Does to a project's sources what the README's example says. */
export function pasteReadmeExample(sources: string): void {
  const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
  const [controller, imports, line] = [...readme.matchAll(/```ts\n([^]*?)```/g)].map(
    ([, code]) => code!,
  );
  writeFileSync(join(sources, 'avatars.controller.ts'), controller!);
  edit(join(sources, 'app.module.ts'), [
    [/^/, imports!],
    [/controllers: \[/, '$&AvatarsController, '],
    [/imports: \[/, `$&\n${line}`],
  ]);
}

export function edit(path: string, replacements: [RegExp, string][]): void {
  let text = readFileSync(path, 'utf8');
  for (const [pattern, replacement] of replacements) {
    if (!pattern.test(text)) throw new Error(`${path} has no ${pattern}:\n${text}`);
    text = text.replace(pattern, replacement);
  }
  writeFileSync(path, text);
}
