// The public entry points of probe-image-size load an HTTP client, or need the whole WebP file. Its
// parsers are therefore imported directly, and its version is pinned.
import webp from 'probe-image-size/lib/formats/webp.js';
import type { SizeResult } from './size-reader.js';

const NEEDS_MORE = 0;

/**
 * Reads a WebP's size. The orientation is ignored: it is at the file's end, and browsers ignore it.
 */
export function readWebpSize(head: Buffer): SizeResult | undefined {
  const parser = new webp.Parser();
  parser.push(head);
  const { result } = parser;
  if (result) return { size: { width: result.width, height: result.height } };
  return parser.getStatus() === NEEDS_MORE ? { needsMore: true } : undefined;
}
