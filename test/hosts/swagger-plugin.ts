import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/child-app.js';
import { edit } from '../support/projects.js';

const ENTRY_POINTS = {
  index: 'nestjs-multipart',
  s3: 'nestjs-multipart/s3',
  testing: 'nestjs-multipart/testing',
};

/** Makes a project of `nest new` into the app in nest-plugin/, built with the Swagger CLI plugin. */
export function pastePluginApp(cwd: string, type: string, builder: string): void {
  const sources = join(cwd, 'src');
  rmSync(sources, { recursive: true });
  cpSync(join(ROOT, 'test/hosts/nest-plugin'), sources, { recursive: true });
  writeFileSync(join(sources, 'every-type.dto.ts'), everyTypeDto());
  edit(join(cwd, 'package.json'), [[/"type": "\w+"/, `"type": "${type}"`]]);
  const compilerOptions = {
    deleteOutDir: true,
    builder,
    typeCheck: builder === 'swc',
    plugins: ['@nestjs/swagger'],
  };
  writeFileSync(join(cwd, 'nest-cli.json'), JSON.stringify({ sourceRoot: 'src', compilerOptions }));
}

/** The source of a DTO with a property for each type that the package exports. */
function everyTypeDto(): string {
  const imports = new Set<string>();
  const properties = new Set<string>();
  for (const [file, id] of Object.entries(ENTRY_POINTS)) {
    const declarations = readFileSync(join(ROOT, `dist/esm/${file}.d.ts`), 'utf8');
    const exported = declarations
      .match(/^export .*$/gm)!
      .join()
      .match(/\w+/g)!;
    const declared = declarations.matchAll(/^[a-z ]*(?:class|interface|type) (\w+)(<?)/gm);
    for (const [, name, isGeneric] of declared) {
      if (!exported.includes(name!)) continue;
      imports.add(`import type { ${name} } from '${id}';`);
      properties.add(`a${name}?: ${name}${isGeneric && '<any>'};`);
    }
  }
  return [...imports, 'export class EveryTypeDto {', ...properties, '}'].join('\n');
}
