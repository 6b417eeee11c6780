// Compiles the TypeScript in the README and docs/, a page at a time, and checks their links.
// Examples leave out imports, and may be a lone method or an item of a list: the rest is supplied here.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const OUT = '.tmp/docs';
const MODULES = ['nestjs-multipart', '@nestjs/common', 'class-validator'];
const OPTIONS = {
  target: 'es2022',
  module: 'nodenext',
  moduleDetection: 'force',
  types: ['node', 'multer'],
  strict: true,
  strictPropertyInitialization: false,
  experimentalDecorators: true,
  skipLibCheck: true,
  noEmit: true,
  rootDir: '.',
};

/** Which of MODULES exports each name, types included. */
function exportedNames() {
  const probe = join(OUT, 'probe.ts');
  writeFileSync(probe, MODULES.map((name) => `import {} from '${name}';`).join('\n'));
  const program = ts.createProgram(
    [probe],
    ts.convertCompilerOptionsFromJson(OPTIONS, OUT).options,
  );
  const checker = program.getTypeChecker();
  const pairs = program
    .getSourceFile(probe)
    .statements.flatMap(({ moduleSpecifier }) =>
      checker
        .getExportsOfModule(checker.getSymbolAtLocation(moduleSpecifier))
        .map(({ name }) => [name, moduleSpecifier.text]),
    );
  return new Map(pairs.reverse());
}

function asStatements(code, index) {
  if (/^@(Get|Post|Put)\(/m.test(code)) return `class Example${index} {\n${code}}\n`;
  if (code.endsWith(',\n')) return `void [${code}];\n`;
  // The page's examples are one file here.
  return code.replace(/^import .* from '\.\/.*\n/gm, '');
}

function sourceOf(page, names) {
  const blocks = [...page.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code], index) =>
    asStatements(code, index),
  );
  const code = blocks.join('\n');
  const ownImports = code.match(/^import [^;]*/gm)?.join() ?? '';
  const imports = [...new Set(code.match(/\w+/g))]
    .filter((word) => names.has(word) && !new RegExp(`\\b${word}\\b`).test(ownImports))
    .map((word) => `import { ${word} } from '${names.get(word)}';\n`);
  return imports.join('') + code;
}

rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT, { recursive: true });
const names = exportedNames();
const pages = readdirSync('docs').filter((name) => name.endsWith('.md'));
for (const path of [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...pages.map((name) => join('docs', name)),
]) {
  const page = readFileSync(path, 'utf8');
  writeFileSync(join(OUT, `${path.replace(/\W/g, '-')}.ts`), sourceOf(page, names));
  for (const [, link] of page.matchAll(/\]\((?!https?:)([^)#]+)/g)) {
    if (!existsSync(join(dirname(path), link))) throw new Error(`${path}: no such file: ${link}`);
  }
}
writeFileSync(join(OUT, 'tsconfig.json'), JSON.stringify({ compilerOptions: OPTIONS }));
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', OUT], {
  stdio: 'inherit',
});
console.log(`The examples and links of ${pages.length + 3} pages are good.`);
