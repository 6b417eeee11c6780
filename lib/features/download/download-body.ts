import { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { HttpException, InternalServerErrorException } from '@nestjs/common';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';
import { logError } from '../../common/utils/logger.js';
import { isUntouched } from '../../files/content/batch-stream.js';
import type { Exchange } from '../../host/platform/exchange.js';
import type { DownloadSource } from './download.interface.js';

type Chunk = Buffer | string;

/**
 * Returns the response body for a source. Waits for the first chunk, so that a source that fails at
 * once can still be answered with an error status.
 */
export async function bodyOf(
  source: DownloadSource,
  range: ByteRange | undefined,
  size: number | undefined,
  exchange: Exchange,
): Promise<Readable> {
  const reading = size === undefined ? undefined : source.readAtOnce?.(range?.start ?? 0, size);
  const bytes = await reading?.catch((error: unknown) => failToStart(error, exchange));
  if (bytes && bytes.length === size) return new WholeBody(bytes);
  return startBody(await source.read(range), size, exchange);
}

async function startBody(
  source: AsyncIterable<Chunk>,
  length: number | undefined,
  exchange: Exchange,
): Promise<Readable> {
  // Nest 11 leaves the stream open when the client goes away.
  exchange.onOver(() => (source as Partial<Readable>).destroy?.());
  const chunks = source[Symbol.asyncIterator]();
  const first = await chunks.next().catch((error: unknown) => failToStart(error, exchange));
  return new CheckedBody(chunks, first, length).on('error', (error) => {
    // The connection is destroyed, since Nest would send the error's message, or end a truncated
    // body as if it were complete.
    if (!exchange.isOver) logError('A download failed', error);
    exchange.rawResponse.destroy();
  });
}

function failToStart(error: unknown, exchange: Exchange): never {
  if (error instanceof HttpException) throw error;
  if (!exchange.isOver) logError('A download failed', error);
  throw new InternalServerErrorException(undefined, { cause: error });
}

/** A response body that is entirely in memory. */
export class WholeBody extends Readable {
  constructor(readonly bytes: Buffer) {
    super();
  }

  override _read(): void {
    this.push(this.bytes);
    this.push(null);
  }

  /**
   * Writes the bytes to an HTTP response in one call, which saves the listeners and ticks of a
   * pipe. Falls back to a real pipe for another target, or if something observes the stream.
   */
  override pipe<Target extends NodeJS.WritableStream>(
    target: Target,
    options?: { end?: boolean },
  ): Target {
    const isWatched =
      !isUntouched(this) || this.listenerCount('end') + this.listenerCount('close') > 0;
    if (isWatched || options || !(target instanceof ServerResponse))
      return super.pipe(target, options);
    target.end(this.bytes);
    return target;
  }
}

/** A response body that fails unless its source has exactly the announced number of bytes. */
class CheckedBody extends Readable {
  private size = 0;

  constructor(
    private readonly chunks: AsyncIterator<Chunk>,
    private first: IteratorResult<Chunk> | undefined,
    private readonly length: number | undefined,
  ) {
    super();
  }

  override _read(): void {
    this.pushNext().catch((error: Error) => this.destroy(error));
  }

  private async pushNext(): Promise<void> {
    const { length } = this;
    const chunk = await this.nextChunk();
    if (chunk !== undefined && this.size < (length ?? Infinity)) return void this.push(chunk);
    // The last chunk is held back until the source ends, since a client that has all the announced
    // bytes takes the file to be complete.
    if (chunk !== undefined && this.size === length) await this.nextChunk();
    if (this.size > (length ?? Infinity))
      throw new Error(`its source has more than the ${length} bytes that were announced`);
    if (this.size < (length ?? 0))
      throw new Error(
        `its source ended after ${this.size} of the ${length} bytes that were announced`,
      );
    if (chunk !== undefined) this.push(chunk);
    this.push(null);
  }

  /** Returns the next chunk that is not empty, or `undefined` at the end of the source. */
  private async nextChunk(): Promise<Chunk | undefined> {
    for (;;) {
      const next = this.first ?? (await this.chunks.next());
      this.first = undefined;
      if (next.done) return undefined;
      const size = Buffer.byteLength(next.value);
      this.size += size;
      if (size > 0) return next.value;
    }
  }
}
