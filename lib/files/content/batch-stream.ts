import { Readable } from 'node:stream';
import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import { ChunkList, joinSmallChunks, type ReadChunks } from './chunk-list.js';

const STREAM_BUFFER = 256 * 1024;

/** Registered, so that the ESM and CommonJS builds see the same one. */
const BATCHES = Symbol.for('nestjs-multipart.batches');

/** A file's bytes for a storage. Ours take them in batches, since `read()` would copy them. */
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

  /** `undefined` once it has been used as a stream, since bytes may then be on their way to its buffer. */
  [BATCHES](): AsyncIterable<Buffer[]> | undefined {
    return this.chunks || !isUntouched(this) ? undefined : this.batches();
  }

  /** It fails and ends as it does for any reader. */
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

/** Whether nobody has read from it, listens for its bytes, or has put any in its buffer. */
export function isUntouched(stream: Readable): boolean {
  return stream.readableFlowing === null && !stream.readableDidRead && stream.readableLength === 0;
}

/** Each turn gives all that has queued up, so slow writes become fewer and larger. */
export function batchesOf(content: Readable | Uint8Array): AsyncIterable<Buffer[]> {
  if (content instanceof Uint8Array) return oneByOne([content]);
  return (content as Partial<BatchStream>)[BATCHES]?.() ?? oneByOne(content);
}

/** The content in one Buffer if it is no larger than `size`, and otherwise as a stream. */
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
