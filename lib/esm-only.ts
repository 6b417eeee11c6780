// The dependencies that ship as ES modules alone. esm-only.cts is this file's CommonJS twin.
export { TextDecoder, normalizeEncoding } from '@exodus/bytes/encoding.js';

export function loadFileType(): Promise<typeof import('file-type')> {
  return import('file-type');
}
