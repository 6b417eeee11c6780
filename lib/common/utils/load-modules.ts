// Loads modules in the way of the ESM build. The CommonJS build has load-modules.commonjs.ts.
import { createRequire } from 'node:module';
import { ignoreAbsentModule } from './errno.js';

export function loadFileType(): Promise<typeof import('file-type/core')> {
  return import('file-type/core');
}

/**
 * Returns class-transformer's storage module, or `undefined` if that peer is not installed.
 * Decorators call this function, and they cannot wait for `import()`.
 */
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

/**
 * Imports a module of an optional peer, or resolves to `undefined` if the peer is not installed.
 * Each id stands in an `import()` of its own, inside `try`, so that bundlers take it as optional.
 */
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
