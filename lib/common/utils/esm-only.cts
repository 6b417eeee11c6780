/* eslint-disable @typescript-eslint/no-require-imports -- this file is about require() */
import { runInThisContext } from 'node:vm';
import { ignoreAbsentModule } from './errno.js';
import type * as EsmOnly from './esm-only.js';

/** Node can require() an ES module, but Jest's stand-in for require() cannot: use Node's then. */
function requireEsm<T>(id: string, viaRequire: () => unknown): T {
  try {
    return viaRequire() as T;
  } catch {
    const realProcess = runInThisContext('process') as NodeJS.Process;
    return realProcess.getBuiltinModule('node:module').createRequire(__filename)(id) as T;
  }
}

// Each id also stands in a literal require(), for bundlers to find.
export const { TextDecoder, normalizeEncoding } = requireEsm<typeof EsmOnly>(
  '@exodus/bytes/encoding.js',
  () => require('@exodus/bytes/encoding.js'),
);

// The package's main entry has no condition for require(), so bundlers would not find it.
export const loadFileType: typeof EsmOnly.loadFileType = () =>
  Promise.resolve(requireEsm('file-type/core', () => require('file-type/core')));

export const requireTransformerStorage: typeof EsmOnly.requireTransformerStorage = () => {
  // Inside `try`, so that bundlers take it as optional.
  try {
    return require('class-transformer/cjs/storage.js');
  } catch {
    return undefined;
  }
};

function requireOptional(id: EsmOnly.OptionalModule): unknown {
  try {
    if (id === 'class-validator') return require('class-validator');
    if (id === 'class-transformer') return require('class-transformer');
    if (id === 'class-transformer/cjs/storage.js')
      return require('class-transformer/cjs/storage.js');
    if (id === 'class-transformer/esm5/storage.js')
      return require('class-transformer/esm5/storage.js');
    return require('class-transformer/esm2015/storage.js');
  } catch (error) {
    return ignoreAbsentModule(error);
  }
}

export const importOptional: typeof EsmOnly.importOptional = (id) =>
  Promise.resolve(id).then(requireOptional);
