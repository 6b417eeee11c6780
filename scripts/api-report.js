// Checks the public surface of the build against api/*.api.md. With --update, rewrites those.
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const ENTRY_POINTS = ['index', 's3', 'swagger', 'testing'];
const update = process.argv.includes('--update');

mkdirSync('api', { recursive: true });
for (const name of ENTRY_POINTS) {
  const entryPoint = resolve('dist/esm', `${name}.d.ts`);
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2022',
    strict: true,
    skipLibCheck: true,
    types: ['node'],
  };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve(),
      mainEntryPointFilePath: entryPoint,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entryPoint] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: resolve('api'),
        reportTempFolder: resolve('.tmp/api'),
        includeForgottenExports: true,
      },
    },
  });
  if (!Extractor.invoke(config, { localBuild: update, printApiReportDiff: true }).succeeded) {
    console.error(`The API of '${name}' changed. If that is meant, run: npm run api -- --update`);
    process.exitCode = 1;
  }
}
