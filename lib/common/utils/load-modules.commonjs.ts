// The CommonJS build has this file in the place of load-modules.ts. Each id stands in a literal
// require(), so that an app's bundler finds it.
/* eslint-disable @typescript-eslint/no-require-imports -- see above */
import { ignoreAbsentModule } from './errno.js';
import type * as AsEsm from './load-modules.js';
import { requireEsm } from './require-late.cjs';

// file-type's main entry has no condition for require(), so a bundler would not find that one.
export const loadFileType: typeof AsEsm.loadFileType = () =>
  Promise.resolve(requireEsm('file-type/core', () => require('file-type/core')));

export const requireTransformerStorage: typeof AsEsm.requireTransformerStorage = () => {
  // A bundler takes a require() inside `try` as optional.
  try {
    return require('class-transformer/cjs/storage.js');
  } catch {
    return undefined;
  }
};

function requireOptional(id: AsEsm.OptionalModule): unknown {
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

export const importOptional: typeof AsEsm.importOptional = (id) =>
  Promise.resolve(id).then(requireOptional);
