import { Readable } from 'node:stream';
import type { ReadableStream as WebStream } from 'node:stream/web';
import { badOption } from '../common/options/option-readers.js';
import { hasMethod } from '../common/utils/type-guards.js';

/** Converts any content that `put()` accepts to bytes or a Node stream. */
export function readPutContent(content: unknown): Uint8Array | Readable {
  if (typeof content === 'string') return Buffer.from(content);
  if (ArrayBuffer.isView(content))
    return Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  // The stream may fail before anything reads it, and an unhandled `error` event would crash the
  // process. Its reader still gets the error.
  return streamOf(content).on('error', () => undefined);
}

function streamOf(content: unknown): Readable {
  if (hasMethod(content, 'on')) return content as Readable;
  if (hasMethod(content, 'getReader')) return Readable.fromWeb(content as WebStream);
  if (hasMethod(content, 'stream')) return streamOf((content as Blob).stream());
  if (typeof (content as Partial<Readable> | null)?.[Symbol.asyncIterator] === 'function')
    return Readable.from(content as AsyncIterable<Uint8Array>, { objectMode: false });
  throw badOption('put(): content', 'text, bytes, a Blob or a stream', content);
}
