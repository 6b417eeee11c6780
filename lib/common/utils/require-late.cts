// This file is CommonJS in both builds, and stays out of the bundle. Only a literal require() loads
// a module on first use, without waiting, in a way that an app's own bundler can follow.
/* eslint-disable @typescript-eslint/no-require-imports -- see above */
import { runInThisContext } from 'node:vm';

type Encodings = typeof import('@exodus/bytes/encoding.js');
type MimeTypes = typeof import('mime-types');

let encodings: Encodings | undefined;
let mime: MimeTypes | undefined;

/** Loads mime-types on first use, since building its table would slow down every cold start. */
export function mimeTypes(): MimeTypes {
  return (mime ??= require('mime-types') as MimeTypes);
}

/** Loads the WHATWG decoders and their tables, which an app that gets only UTF-8 never needs. */
export function requireEncodings(): Encodings {
  return (encodings ??= requireEsm<Encodings>('@exodus/bytes/encoding.js', () =>
    require('@exodus/bytes/encoding.js'),
  ));
}

/** Node can require() an ES module, but Jest's stand-in for require() cannot, so Node's is the fallback. */
export function requireEsm<T>(id: string, viaRequire: () => unknown): T {
  try {
    return viaRequire() as T;
  } catch {
    const realProcess = runInThisContext('process') as NodeJS.Process;
    return realProcess.getBuiltinModule('node:module').createRequire(__filename)(id) as T;
  }
}
