// Its public entry points load an HTTP client, or want all of a WebP. So it is pinned, and its
// parsers are used directly.
import webp from 'probe-image-size/lib/formats/webp.js';
import type { SizeResult } from './size-reader.js';

const NEEDS_MORE = 0;

/** A WebP has its orientation at its end, and browsers ignore it. */
export function readWebpSize(head: Buffer): SizeResult | undefined {
  const parser = new webp.Parser();
  parser.push(head);
  const { result } = parser;
  if (result) return { size: { width: result.width, height: result.height } };
  return parser.getStatus() === NEEDS_MORE ? { needsMore: true } : undefined;
}
