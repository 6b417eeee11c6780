import { execFileSync } from 'node:child_process';
import { median, printTable, ROUNDS } from './rounds.js';

const FORMATS = { module: 'await import', commonjs: 'require' };
const LOADED_BY_EVERY_APP = ['@nestjs/common', '@nestjs/core', 'rxjs'];

/** The CPU time that importing a package adds to a cold start. */
export function startUp(): void {
  printTable(
    'Milliseconds of CPU to import',
    ['Package', 'ESM', 'CommonJS'],
    ['nestjs-multipart', 'multer'].map((name) => [
      name,
      ...Object.entries(FORMATS).map(([format, load]) =>
        median(Array.from({ length: ROUNDS }, () => timeImport(name, format, load))).toFixed(0),
      ),
    ]),
  );
}

function timeImport(name: string, format: string, load: string): number {
  const program = `
    ${LOADED_BY_EVERY_APP.map((id) => `${load}('${id}');`).join('')}
    const before = process.cpuUsage();
    ${load}('${name}');
    const { user, system } = process.cpuUsage(before);
    console.log((user + system) / 1000);`;
  const flags = ['--no-warnings', `--input-type=${format}`];
  return Number(execFileSync(process.execPath, [...flags, '-e', program]));
}
