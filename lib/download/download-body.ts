import { Readable } from 'node:stream';
import { HttpException, InternalServerErrorException } from '@nestjs/common';
import type { Exchange } from '../platform/exchange.js';
import { logError } from '../utils/logger.js';

/** Waits for the first byte, so that a source that fails at once can still be answered as an error. */
export async function startBody(
  source: Readable,
  length: number | undefined,
  exchange: Exchange,
): Promise<Readable> {
  // Nest 11 leaves the stream open when the client goes away.
  exchange.onOver(() => source.destroy());
  const chunks = (source as AsyncIterable<Buffer | string>)[Symbol.asyncIterator]();
  let next = await chunks.next().catch((error: unknown) => {
    if (error instanceof HttpException) throw error;
    if (!exchange.isOver) logError('A download failed', error);
    throw new InternalServerErrorException(undefined, { cause: error });
  });

  async function* checked(): AsyncIterable<Buffer | string> {
    let size = 0;
    // The last bytes wait for the end: once the client has them, it takes the file for whole.
    let last: Buffer | string | undefined;
    for (; !next.done; next = await chunks.next()) {
      size += Buffer.byteLength(next.value);
      if (length === undefined || size < length) yield next.value;
      else if (size === length) last ??= next.value;
      else throw new Error(`its source has more than the ${length} bytes that were announced`);
    }
    if (size < (length ?? 0))
      throw new Error(`its source ended after ${size} of the ${length} bytes that were announced`);
    if (last !== undefined) yield last;
  }

  const body = Readable.from(checked(), { objectMode: false });
  return body.on('error', (error) => {
    // Nest would send the error's message, or end a cut-off body as if it were whole.
    if (!exchange.isOver) logError('A download failed', error);
    exchange.rawResponse.destroy();
  });
}
