// Compiles the TypeScript in the README and docs/, a section at a time, and checks their links.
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
  // As in a project made by `nest new`, where some types need `import type`.
  emitDecoratorMetadata: true,
  isolatedModules: true,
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
  // A section's examples are one file here.
  return code.replace(/^import .* from '\.\/.*\n/gm, '');
}

function codeIn(section) {
  const blocks = [...section.matchAll(/^```ts\n([^]*?)^```/gm)];
  return blocks.map(([, code], index) => asStatements(code, index)).join('\n');
}

function declaredIn(code) {
  const declarations = code.matchAll(/^(?:declare |async )?(?:class|const|function) (\w+)/gm);
  return [...declarations].map(([, name]) => name);
}

/** `homes` says where each name comes from: a package, or an earlier section. */
function asModule(code, homes) {
  const declared = declaredIn(code);
  const ownImports = code.match(/^import [^;]*/gm)?.join() ?? '';
  const isOwn = (word) => declared.includes(word) || new RegExp(`\\b${word}\\b`).test(ownImports);
  const imports = [...new Set(code.match(/\w+/g))]
    .filter((word) => homes.has(word) && !isOwn(word))
    .map((word) => `import { ${word} } from '${homes.get(word)}';\n`);
  return `${imports.join('')}${code}\nexport { ${declared.join()} };\n`;
}

function writeExamples(path, names) {
  const homes = new Map(names);
  for (const section of sectionsOf(path)) {
    const code = codeIn(section);
    if (!code) continue;
    const file = `${path.replace(/\W/g, '-')}-${anchorOf(section)}`;
    writeFileSync(join(OUT, `${file}.ts`), asModule(code, homes));
    for (const name of declaredIn(code)) homes.set(name, `./${file}.js`);
  }
}

/** Each starts with its heading. */
function sectionsOf(path) {
  return readFileSync(path, 'utf8').split(/^#+ /m).slice(1);
}

function anchorOf(section) {
  const [heading] = section.toLowerCase().split('\n', 1);
  return heading.replace(/[^\w -]/g, '').replaceAll(' ', '-');
}

function checkLinks(path) {
  const links = readFileSync(path, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)/g);
  for (const [, file, anchor] of links) {
    const target = file ? join(dirname(path), file) : path;
    if (!existsSync(target)) throw new Error(`${path}: no such file: ${file}`);
    if (anchor && !sectionsOf(target).map(anchorOf).includes(anchor))
      throw new Error(`${path}: no such heading: ${file}#${anchor}`);
  }
}

rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT, { recursive: true });
const names = exportedNames();
const manual = readdirSync('docs').filter((name) => name.endsWith('.md'));
const pages = [
  ...['README.md', 'CONTRIBUTING.md', 'SECURITY.md', 'sample/README.md'],
  ...manual.map((name) => join('docs', name)),
];
for (const path of pages) {
  writeExamples(path, names);
  checkLinks(path);
}
writeFileSync(join(OUT, 'tsconfig.json'), JSON.stringify({ compilerOptions: OPTIONS }));
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', OUT], {
  stdio: 'inherit',
});
console.log(`The examples and links of ${pages.length} pages are good.`);
