import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/child-app.js';
import { compile, pasteReadmeExample, project, run } from '../support/projects.js';

/** A Nest app outside the checkout, compiled against the installed package's own types. */
export function consumer(
  source: string,
  library: string,
  nest: number,
  type: string,
  ...more: string[]
): string {
  const directory = project({ type });
  const packages = ['common', 'core', 'platform-express', 'platform-fastify'].map(
    (name) => `@nestjs/${name}@${nest}`,
  );
  run(
    directory,
    'npm',
    'install',
    library,
    ...packages,
    'typescript@6.0',
    '@types/node@20',
    ...more,
  );
  cpSync(join(ROOT, 'test/package', source), directory, { recursive: true });
  if (source === 'consumer') pasteReadmeExample(directory);
  compile(directory);
  return directory;
}
