import { Readable } from 'node:stream';
import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import { ChunkList, joinSmallChunks, type ReadChunks } from './chunk-list.js';

const STREAM_BUFFER = 256 * 1024;

/**
 * The key of the method that gives batches. `Symbol.for` lets the ESM and CommonJS builds share it.
 */
const BATCHES = Symbol.for('nestjs-multipart.batches');

/**
 * The stream of a file's bytes that a storage receives. The built-in storages read it through
 * `batchesOf()`, since `read()` would copy the bytes.
 */
export class BatchStream extends Readable {
  private chunks: AsyncIterator<Buffer> | undefined;

  constructor(private readonly readChunks: ReadChunks) {
    super({ highWaterMark: STREAM_BUFFER });
  }

  override _read(): void {
    this.chunks ??= joinSmallChunks(this.readChunks)[Symbol.asyncIterator]();
    this.chunks.next().then(
      (next) => this.push(next.done ? null : next.value),
      (error: Error) => this.destroy(error),
    );
  }

  /**
   * Returns the content in batches of chunks. Returns `undefined` once the stream has been read in
   * the usual way, since bytes may then be on their way to its buffer.
   */
  [BATCHES](): AsyncIterable<Buffer[]> | undefined {
    return this.chunks || !isUntouched(this) ? undefined : this.batches();
  }

  /** Yields the batches, and ends or destroys the stream just as an ordinary read would. */
  private async *batches(): AsyncIterable<Buffer[]> {
    try {
      for (;;) {
        const chunks = this.destroyed ? undefined : await this.readChunks();
        if (this.destroyed) throw this.errored ?? new UploadAbortedException();
        if (!chunks) break;
        yield chunks;
      }
    } catch (error) {
      this.destroy(error as Error);
      throw error;
    }
    this.push(null);
    this.resume();
  }
}

/** Whether a stream has not been read, has no consumer, and has nothing in its buffer. */
export function isUntouched(stream: Readable): boolean {
  return stream.readableFlowing === null && !stream.readableDidRead && stream.readableLength === 0;
}

/**
 * Iterates over content in batches of chunks. A batch from a `BatchStream` has every chunk that has
 * queued up, so slow writes become fewer and larger. Other content comes one chunk at a time.
 */
export function batchesOf(content: Readable | Uint8Array): AsyncIterable<Buffer[]> {
  if (content instanceof Uint8Array) return oneByOne([content]);
  return (content as Partial<BatchStream>)[BATCHES]?.() ?? oneByOne(content);
}

/** Returns the content as one Buffer if it has at most `size` bytes, and otherwise as a stream. */
export async function wholeIfAtMost(
  size: number,
  content: Readable | Uint8Array,
): Promise<Buffer | Readable> {
  const batches = batchesOf(content)[Symbol.asyncIterator]();
  const start = new ChunkList();
  const readOn: ReadChunks = async () => (await batches.next()).value as Buffer[] | undefined;
  while (start.size <= size) {
    const chunks = await readOn();
    if (!chunks) return Buffer.concat(start.take());
    start.pushAll(chunks);
  }
  return Readable.from(
    joinSmallChunks(async () => (start.size > 0 ? start.take() : readOn())),
    { highWaterMark: 1 },
  );
}

async function* oneByOne(
  chunks: AsyncIterable<Uint8Array | string> | Iterable<Uint8Array>,
): AsyncIterable<Buffer[]> {
  for await (const chunk of chunks) yield [Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk)];
}
