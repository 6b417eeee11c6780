// Imports that the two builds must spell differently. esm-only.cts is this file's CommonJS twin.
import { createRequire } from 'node:module';
import { ignoreAbsentModule } from './errno.js';

export { TextDecoder, normalizeEncoding } from '@exodus/bytes/encoding.js';

export function loadFileType(): Promise<typeof import('file-type/core')> {
  return import('file-type/core');
}

/** For decorators, which cannot wait for `import()`. `undefined` without the optional peer. */
export function requireTransformerStorage(): unknown {
  try {
    return createRequire(import.meta.url)('class-transformer/cjs/storage.js');
  } catch {
    return undefined;
  }
}

export type OptionalModule =
  | 'class-validator'
  | 'class-transformer'
  | `class-transformer/${'cjs' | 'esm5' | 'esm2015'}/storage.js`;

/** Each id stands in an `import()` of its own, inside `try`, so that bundlers take it as optional. */
export async function importOptional(id: OptionalModule): Promise<unknown> {
  try {
    if (id === 'class-validator') return await import('class-validator');
    if (id === 'class-transformer') return await import('class-transformer');
    if (id === 'class-transformer/cjs/storage.js')
      return await import('class-transformer/cjs/storage.js');
    if (id === 'class-transformer/esm5/storage.js')
      return await import('class-transformer/esm5/storage.js');
    return await import('class-transformer/esm2015/storage.js');
  } catch (error) {
    return ignoreAbsentModule(error);
  }
}
