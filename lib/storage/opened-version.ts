import type { Readable } from 'node:stream';

/** Registered, so that the ESM and CommonJS builds see the same one. */
const OPENED_ETAG = Symbol.for('nestjs-multipart.opened-etag');

type Marked = Readable & { [OPENED_ETAG]?: string | undefined };

/** Says which version of a file `open()` has got, which spares a download a second `stat()`. */
export function withEtag(stream: Marked, etag: string | undefined): Readable {
  stream[OPENED_ETAG] = etag;
  return stream;
}

export function etagOfOpened(stream: Marked): string | undefined {
  return stream[OPENED_ETAG];
}
