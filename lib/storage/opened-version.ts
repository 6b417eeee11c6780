import type { Readable } from 'node:stream';

/** The key of a stream's ETag. `Symbol.for` lets the ESM and CommonJS builds share it. */
const OPENED_ETAG = Symbol.for('nestjs-multipart.opened-etag');

type Marked = Readable & { [OPENED_ETAG]?: string | undefined };

/** Tags a stream from `open()` with its file's ETag, which saves a download a second `stat()`. */
export function withEtag(stream: Marked, etag: string | undefined): Readable {
  stream[OPENED_ETAG] = etag;
  return stream;
}

export function etagOfOpened(stream: Marked): string | undefined {
  return stream[OPENED_ETAG];
}
