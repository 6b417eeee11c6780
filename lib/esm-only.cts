/* eslint-disable @typescript-eslint/no-require-imports -- this file is about require() */
import { runInThisContext } from 'node:vm';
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

export const loadFileType: typeof EsmOnly.loadFileType = () =>
  Promise.resolve(requireEsm('file-type', () => require('file-type')));
