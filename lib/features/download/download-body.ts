import { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { HttpException, InternalServerErrorException } from '@nestjs/common';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';
import { logError } from '../../common/utils/logger.js';
import { isUntouched } from '../../files/content/batch-stream.js';
import type { Exchange } from '../../host/platform/exchange.js';
import type { DownloadSource } from './download.interface.js';

type Chunk = Buffer | string;

/** Waits for the first byte, so that a source that fails at once can still be answered as an error. */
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
    // Nest would send the error's message, or end a cut-off body as if it were whole.
    if (!exchange.isOver) logError('A download failed', error);
    exchange.rawResponse.destroy();
  });
}

function failToStart(error: unknown, exchange: Exchange): never {
  if (error instanceof HttpException) throw error;
  if (!exchange.isOver) logError('A download failed', error);
  throw new InternalServerErrorException(undefined, { cause: error });
}

/** Content that is all in memory. */
export class WholeBody extends Readable {
  constructor(readonly bytes: Buffer) {
    super();
  }

  override _read(): void {
    this.push(this.bytes);
    this.push(null);
  }

  /** A response takes it in one call, which spares the listeners and ticks of a pipe. */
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

/** Fails unless its source has as many bytes as were announced. */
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
    // The last bytes wait for the end: once the client has them, it takes the file for whole.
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

  /** Never an empty one. */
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
